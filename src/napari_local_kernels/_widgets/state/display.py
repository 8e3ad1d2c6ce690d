"""Show some layers in the place of others, or side by side, and put everything back afterwards."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from napari.layers import Image

from ..layers.geometry import covers
from ..layers.results import is_difference, made_from, shows_through

# Times the zoom at which all is seen. Opening a dock beside the canvas alone does less.
_ZOOMED_IN = 1.6


def visibility(
    viewer: Any,
    shown: Mapping[Image, Image],
    is_visible: Callable[[Image], bool] = lambda layer: layer.visible,
) -> dict[Image, bool]:
    """What to show and hide, so that a layer is seen in the place of each source."""
    visible: dict[Image, bool] = {}
    for source, layer in shown.items():
        visible |= dict.fromkeys(made_from(viewer, source), False)
        # It stays beneath a layer that hides it, since a preview may be smaller than the view.
        visible[source] = not shows_through(layer) and not shows_through(source)
        visible[layer] = True
    lowest = min(shown.values(), key=viewer.layers.index)
    covered = False
    for layer in list(viewer.layers)[viewer.layers.index(lowest) + 1 :]:
        if isinstance(layer, Image) and layer not in visible:
            # With an opaque layer go those above it, which would be its other channels.
            covered |= is_visible(layer) and not shows_through(layer) and covers(layer, lowest)
            if covered and covers(layer, lowest):
                visible[layer] = False
    return visible


class Display:
    """Only what differs from the last arrangement is touched: a lazy layer is slow to show."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._grid = getattr(viewer, "canvas", viewer).grid  # it moved in napari 0.9
        self._camera = getattr(viewer, "scene", viewer).camera
        self._before: dict[tuple[int, str], tuple[Any, Any]] = {}
        self._order: list[Any] = []
        self._was_on = False
        self._close_up: tuple[Any, float] | None = None
        self._panels: Any = None  # in which the close-up was seen

    def in_place(self, shown: Mapping[Image, Image]) -> None:
        """Show one layer for each source."""
        self._restore_order()
        wanted = visibility(self._viewer, shown, self._was_visible).items()
        self._apply([(layer, "visible", visible) for layer, visible in wanted])

    def alone(self, layer: Image) -> None:
        """Show this image and no other."""
        self._restore_order()
        images = (one for one in self._viewer.layers if isinstance(one, Image))
        self._apply([(image, "visible", image is layer) for image in images])

    def in_grid(
        self,
        rows: Sequence[Sequence[Image]],
        overlays: Callable[[int], Sequence[Any]] | None = None,
    ) -> None:
        """Show these layers alone. Each row has the views of one channel, in the same order.

        Channels share a panel as a composite, unless there are differences, whose colours do not
        add up. Given the number of panels, ``overlays`` returns a layer for each, or none.
        """
        cells: list[list[Any]] = [list(views) for views in zip(*rows, strict=True)]
        columns = len(cells)
        if len(rows) > 1 and any(map(is_difference, rows[0])):
            cells = [[layer] for row in rows for layer in row]
        if columns in (1, len(cells)):
            columns = len(cells) if len(cells) < 3 else -(-len(cells) // 2)
        for cell, overlay in zip(cells, overlays(len(cells)) if overlays else (), strict=False):
            cell.append(overlay)
        layers = [layer for cell in cells for layer in cell]
        self._order = self._order or list(self._viewer.layers)
        self._put_in_order(layers)
        wanted: list[tuple[Any, str, Any]] = [
            (layer, "visible", layer in layers) for layer in self._viewer.layers
        ]
        for layer in layers:
            if isinstance(layer, Image) and hasattr(layer, "name_overlay"):  # not in napari 0.6
                wanted += [
                    (layer.name_overlay, "visible", True),
                    (layer.name_overlay, "font_size", 8 if columns < 3 else 6),
                ]
        grid = {"stride": len(cells[0]), "shape": (-(-len(cells) // columns), columns)}
        grid |= {"spacing": 4, "enabled": True}
        self._apply([*wanted, *((self._grid, name, value) for name, value in grid.items())])

    def restore(self) -> None:
        self._restore_order()
        self._apply([])

    def _was_visible(self, layer: Image) -> bool:
        return bool(self._before.get((id(layer), "visible"), (layer, layer.visible))[1])

    def _apply(self, wanted: list[tuple[Any, str, Any]]) -> None:
        changes = {(id(holder), name): (holder, value) for holder, name, value in wanted}
        undone = {key: self._before.pop(key) for key in list(self._before) if key not in changes}
        switch = (id(self._grid), "enabled")
        is_on = self._grid.enabled or self._was_on
        for key, (holder, _) in changes.items():
            self._before.setdefault(
                key, (holder, is_on if key == switch else getattr(holder, key[1]))
            )
        targets = undone | changes
        _, ends_on = targets.pop(switch, (None, is_on))
        for (_, name), (holder, value) in targets.items():
            if getattr(holder, name) != value:
                self._leave_grid()
                setattr(holder, name, value)
        if self._grid.enabled != ends_on:
            self._note_close_up()
            self._grid.enabled = ends_on
        self._was_on = False
        self._fit(ends_on and self._grid.shape)

    def _note_close_up(self) -> None:
        """Where the user looks, and how closely, before the panels change."""
        if self._close_up is None and self._viewer.layers:
            self._panels = self._grid.enabled and self._grid.shape
            centre, zoom = self._camera.center, self._camera.zoom
            self._viewer.fit_to_view()
            self._close_up = centre, zoom / self._camera.zoom
            self._camera.center, self._camera.zoom = centre, zoom

    def _fit(self, panels: Any) -> None:
        """Show all of the image in panels of a new size, or the part that was zoomed in on.

        Panels that another widget has made are left as they are.
        """
        close_up, self._close_up = self._close_up, None
        if close_up and self._panels != panels and self._viewer.layers:
            self._viewer.fit_to_view()
            if close_up[1] > _ZOOMED_IN:
                self._camera.center = close_up[0]
                self._camera.zoom *= close_up[1]

    def _leave_grid(self) -> None:
        """Until all is in place. napari would build every panel anew after each single change."""
        if self._grid.enabled:
            self._note_close_up()
            self._was_on, self._grid.enabled = True, False

    def _restore_order(self) -> None:
        order, self._order = self._order, []
        self._put_in_order([layer for layer in order if layer in self._viewer.layers])

    def _put_in_order(self, lowest: list[Any]) -> None:
        """napari fills the grid from the bottom of the list."""
        layers, selected = self._viewer.layers, list(self._viewer.layers.selection)
        for place, layer in enumerate(lowest):
            if layers[place] is not layer:
                self._leave_grid()
                layers.move(layers.index(layer), place)
        if set(selected) != set(layers.selection):
            layers.selection = selected
