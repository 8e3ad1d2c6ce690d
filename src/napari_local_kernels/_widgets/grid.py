"""Show some layers side by side in napari's grid, and put everything back afterwards."""

from typing import Any

_GRID = {"enabled": True, "stride": 1, "shape": (-1, -1), "spacing": 4}


class SideBySide:
    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._undo: list[tuple[Any, str, Any]] = []

    def show(self, layers: list[Any]) -> None:
        self.restore()
        for layer in self._viewer.layers:
            self._set(layer, "visible", layer in layers)
            if layer in layers and hasattr(layer, "name_overlay"):  # not in napari 0.6
                self._set(layer.name_overlay, "visible", True)
                self._set(layer.name_overlay, "font_size", 8)
        grid = getattr(self._viewer, "canvas", self._viewer).grid  # it moved in napari 0.9
        for name, value in _GRID.items():
            self._set(grid, name, value)
        self._viewer.fit_to_view()

    def restore(self) -> None:
        undo, self._undo = self._undo, []
        for holder, name, value in reversed(undo):
            setattr(holder, name, value)
        if undo:
            self._viewer.fit_to_view()

    def _set(self, holder: Any, name: str, value: Any) -> None:
        self._undo.append((holder, name, getattr(holder, name)))
        setattr(holder, name, value)
