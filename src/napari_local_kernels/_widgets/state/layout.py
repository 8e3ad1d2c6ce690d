"""A layer's layout in words, and the choices that it offers."""

from napari.layers import Image

from ..._resolving.choices import Axes, filterable, shareable
from ..._running.plan import Plan
from ..._settings.layout import Layout
from ..layers.axes import axes_of, axis_letters, axis_names

_KINDS = {1: "Line by line", 2: "Plane by plane", 3: "3-D"}


def from_the_end(layout: Layout) -> Axes:
    """The filtered axes, as the user's choices count them."""
    return tuple(sorted(axis - len(layout.shape) for axis in layout.axes))


def axes_choices(layout: Layout, layer: Image) -> dict[Axes, str]:
    names = _names(layout, layer)

    def label(axes: Axes) -> str:
        if len(axes) == 3 and layout.letters[axes[0]] == "Q" and names[axes[0]].startswith("axis"):
            return f"3-D, with the {layout.shape[axes[0]]} planes of slider {axes[0]} as Z"
        return f"{_KINDS[len(axes)]} ({', '.join(names[axis] for axis in axes)})"

    return {axes: label(axes) for axes in (*filterable(layout), from_the_end(layout))}


def channel_choices(layout: Layout, layer: Image) -> dict[int | str, str]:
    names = _names(layout, layer)
    return {"none": "None"} | {a: f"Along {names[a]}" for a in shareable(layout, layout.axes)}


def describe(plan: Plan, layer: Image) -> str:
    names, sides = _names(plan, layer), plan.on_image_axes(plan.method.sides(), 1)
    # Auto may keep its blocks within planes, and the words say what it really does.
    unused = [
        axis for axis in plan.axes if plan.declines_planes and sides[axis] == 1 < plan.shape[axis]
    ]
    text = f"Filters along {', '.join(names[axis] for axis in plan.axes if axis not in unused)}"
    extent = next((name for name in ("window", "block") if name in plan.method.uses), None)
    if extent:
        text += f" in {' × '.join(str(sides[axis]) for axis in plan.axes)} pixels"
    if plan.spacing and len(set(plan.spacing)) > 1:
        unit = axes_of(layer)[plan.axes[-1]].unit or ""
        steps = " × ".join(f"{step:.3g}" for step in plan.spacing)
        text += f"{' of' if extent else ', with voxels of'} {steps} {unit}".rstrip()
    if plan.time_axis is not None and plan.reach_in_frames:
        text += f", using the neighbouring frames along {axis_names(layer)[plan.time_axis]}"
    apart = [names[axis] for axis in plan.separate_axes]
    text += f", and never across {', '.join(apart)}." if apart else "."
    for axis in (axis for axis in plan.axes if sides[axis] == 1 < plan.shape[axis]):
        if extent and isinstance(getattr(plan.settings, extent), int):
            text += f" A wider {extent} would reach the next step along {names[axis]}."
        elif axis in unused:
            text += f" Auto also tried 3-D, but the planes along {names[axis]} differ too much."
    if plan.declines_frames:
        text += " Auto also tried the neighbouring frames, but they differ too much."
    return text


def _names(layout: Layout, layer: Image) -> list[str]:
    """An axis that the settings take for another than its label says has both names."""
    labelled = zip(axis_names(layer), axis_letters(layer), layout.letters, strict=False)
    names = [
        name if own == meant or own == "Q" else f"{name} as {meant}"
        for name, own, meant in labelled
    ]
    return [*names, "colour"] if layer.rgb else names
