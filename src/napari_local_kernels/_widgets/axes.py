"""Choose which axes of a layer are filtered together, and say so."""

from typing import Any

from napari.layers import Image

from .._api.plan import Plan
from .._api.settings import Settings
from . import controls
from .geometry import axis_letters, axis_names, levels_of, units_of, voxel_size

Axes = tuple[int, ...]


class AxesChoice:
    def __init__(self) -> None:
        self.axes = controls.choice(
            "axes", "Filter",
            "Plane by plane keeps every plane to itself. 3-D also uses the planes above and\n"
            "below, as far as the layer's voxel size (its scale) brings them into the window.",
        )  # fmt: skip
        self.channels = controls.choice(
            "channel_axis", "Shared edges",
            "The channels along this axis get the same weights, so that an edge in one\n"
            "protects all of them. Their values are never mixed.",
        )  # fmt: skip
        self._layer: Image | None = None
        self._stored_spacing: tuple[float, ...] | None = None

    def show(self, layer: Image | None) -> None:
        self._layer, self._stored_spacing = layer, None
        if layer is None:
            self.axes.visible = self.channels.visible = False
            return
        offers, letters = self._offers(layer), axis_letters(layer)
        in_depth = [axes for axes in offers if any(letters[axis] == "Z" for axis in axes)]
        self._offer(layer, offers, (in_depth or offers)[0], None)

    def adopt(self, settings: Settings) -> None:
        """Take over the axes of stored settings, as far as they fit the layer."""
        if (layer := self._layer) is None:
            return
        ndim, offers, chosen = layer.ndim + layer.rgb, self._offers(layer), self.axes.value
        wanted = tuple(sorted(axis + ndim * (axis < 0) for axis in settings.axes or chosen))
        fits = wanted[0] >= 0 and wanted[-1] < layer.ndim
        if fits and bool(layer.rgb) <= (settings.channel_axis is not None):
            chosen = wanted
        elif len(wanted) != len(chosen):
            chosen = next((axes for axes in reversed(offers) if len(axes) == len(wanted)), chosen)
        shared = settings.channel_axis
        shared = None if shared is None else shared + ndim * (shared < 0)
        self._offer(layer, list(dict.fromkeys([*offers, chosen])), chosen, shared)
        self._stored_spacing = settings.spacing

    def layout(self) -> dict[str, Any]:
        """The fields of `Settings` that describe the layer. Axes count from the end."""
        if (layer := self._layer) is None:
            return {"axes": (-2, -1), "channel_axis": None, "spacing": None, "rgba": False}
        ndim, axes = layer.ndim + layer.rgb, self.axes.value
        shared = ndim - 1 if layer.rgb else self.channels.value
        spacing: tuple[float, ...] | None = voxel_size(layer, axes)
        if len(set(spacing or ())) == 1:
            stored = self._stored_spacing
            spacing = stored if spacing == (1,) * len(axes) == (1,) * len(stored or ()) else None
        return {
            "axes": tuple(axis - ndim for axis in axes),
            "channel_axis": None if shared is None else shared - ndim,
            "spacing": spacing,
            "rgba": bool(layer.rgb) and levels_of(layer)[0].shape[-1] == 4,
        }

    def describe(self, plan: Plan) -> str:
        assert self._layer is not None
        names, radii = axis_names(self._layer), plan.on_image_axes(plan.near.radii, 0)
        window = " × ".join(str(2 * radii[axis] + 1) for axis in plan.axes)
        text = f"Filters along {', '.join(names[axis] for axis in plan.axes)} in {window} pixels"
        if plan.spacing:
            unit = f"{units_of(self._layer)[plan.axes[-1]]:~P}"
            unit = "" if unit in ("pixel", "px") else unit
            text += f" of {' × '.join(f'{step:.3g}' for step in plan.spacing)} {unit}".rstrip()
        apart = [
            name for axis, name in enumerate(names)
            if axis not in (*plan.axes, plan.channel_axis) and plan.shape[axis] > 1
        ]  # fmt: skip
        text += f", and never across {', '.join(apart)}." if apart else "."
        for axis in plan.axes:
            if not radii[axis] and isinstance(plan.settings.window, int):
                text += f" A wider window would reach the next step along {names[axis]}."
        return text

    @staticmethod
    def _offers(layer: Image) -> list[Axes]:
        letters, shape = axis_letters(layer), levels_of(layer)[0].shape
        plane = tuple(axis for axis, letter in enumerate(letters) if letter in "YX")
        if len(plane) < 2:
            plane = (layer.ndim - 2, layer.ndim - 1)
        others = [axis for axis in range(layer.ndim) if axis not in plane and shape[axis] > 1]
        return [plane, *(tuple(sorted((a, *plane))) for a in others if letters[a] != "C")]

    def _offer(self, layer: Image, offers: list[Axes], chosen: Axes, shared: int | None) -> None:
        names, shape = axis_names(layer), levels_of(layer)[0].shape
        kinds = {1: "Line by line", 2: "Plane by plane", 3: "3-D"}
        labels = [f"{kinds[len(axes)]} ({', '.join(names[a] for a in axes)})" for axes in offers]
        controls.offer(self.axes, list(zip(labels, offers, strict=True)), chosen)
        self.axes.visible = len(offers) > 1
        # Only a short axis can hold channels, and all of them are in memory together.
        spare = [a for a in range(layer.ndim) if a not in offers[0] and 1 < shape[a] <= 64]
        spare = [] if layer.rgb else [a for a in spare if axis_letters(layer)[a] in "CQ"]
        choices = [("None", None), *((f"Along {names[axis]}", axis) for axis in spare)]
        controls.offer(self.channels, choices, shared if shared in spare else None)
        self.channels.visible = bool(spare)
