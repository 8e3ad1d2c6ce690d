"""The layers that are made of a result when the user asks to see them: differences and maps."""

import weakref
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple

from napari.layers import Image

from ..layers import results
from ..layers.geometry import levels_of, placement, placement_of_part, region_in_view
from ..tasks.checking import Map
from ..tasks.differences import Removed, removed_levels
from ..tasks.worker import Worker, in_turn


class Wanted(NamedTuple):
    source: Image
    result: Image
    name: str  #: of the new layer


class DerivedLayers:
    def __init__(
        self, viewer: Any, changing_layers: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._viewer, self._changing_layers = viewer, changing_layers
        self._made = weakref.WeakKeyDictionary[Image, dict[str, weakref.ref[Image]]]()  # by result
        self.worker = Worker()

    def of(self, result: Image, role: str) -> Image | None:
        made = self._made.get(result, {}).get(role)
        return made() if made and made() in self._viewer.layers else None

    def was_deleted(self, result: Image, role: str) -> bool:
        return role in self._made.get(result, {}) and self.of(result, role) is None

    def forget_deleted(self) -> None:
        for result, made in self._made.items():
            for role in [role for role in made if self.was_deleted(result, role)]:
                del made[role]

    def subtract(self, wanted: list[Wanted]) -> None:
        """Add source − result for each, when it has been computed."""
        works: Any = [
            partial(
                removed_levels, levels_of(source), levels_of(result),
                region_in_view(self._viewer, source, 0),
            )
            for source, result, _ in wanted
        ]  # fmt: skip
        self.worker.submit(in_turn(works), partial(self.add, results.REMOVED, wanted))

    def add(self, role: str, wanted: list[Wanted], outcomes: list[Removed | Map]) -> None:
        """The new layers are hidden."""
        selected = list(self._viewer.layers.selection)
        with self._changing_layers():
            for (source, result, name), outcome in zip(wanted, outcomes, strict=True):
                if source in self._viewer.layers:
                    layer = _layer_of(source, result, name, role, outcome)
                    layer.visible = False
                    made = self._made.setdefault(result, {})
                    made[role] = weakref.ref(results.insert(self._viewer, layer))
            self._viewer.layers.selection = selected


def _layer_of(source: Image, result: Image, name: str, role: str, outcome: Removed | Map) -> Image:
    record = results.record_of(result) | {"role": role}
    if isinstance(outcome, Removed):
        return results.difference_layer(source, *outcome, name, record)
    # Save and Copy as Python go by the settings, and would take a map for a result.
    record.pop("settings", None)
    layer = results.difference_layer(source, [outcome.values], outcome.limit, name, record)
    place = placement(source) | placement_of_part(source, 0, outcome.region)
    layer.translate = results.placement_of_difference(source, place)["translate"]
    return layer
