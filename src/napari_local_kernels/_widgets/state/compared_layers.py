"""The layers of a comparison: both results, their difference, and what each has removed."""

import weakref
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from napari.layers import Image

from ..._running import running
from ..._settings.settings import Settings
from ..layers import results
from ..tasks.comparing import Compared
from .derived import DerivedLayers, Wanted


class Finished(NamedTuple):
    layers: tuple[Image, ...]  #: local, MAP and their difference
    settings: Settings
    done: Compared


class ComparedLayers:
    def __init__(self, viewer: Any, derived: DerivedLayers) -> None:
        self._viewer, self._derived = viewer, derived
        self._limits = weakref.WeakKeyDictionary[Image, float]()  # each difference's own
        self._scaled: list[int] = []

    def all_of(self, runs: Iterable[Finished]) -> list[Image]:
        made = [layer for run in runs for layer in run.layers]
        return [*made, *filter(None, (self._derived.of(one, results.REMOVED) for one in made))]

    def rows(self, runs: Mapping[Image, Finished], chosen: Sequence[str]) -> list[list[Image]]:
        """Each source with its results and differences, or none. Missing ones are asked for."""
        missing, found = [], {}
        for source, run in runs.items():
            if not all(layer in self._viewer.layers for layer in run.layers):
                return []
            found[source] = {results.DIFFERENCE: run.layers[2]}
            for label, result in zip(results.DIFFERENCES[1:], run.layers[:2], strict=True):
                if layer := self._derived.of(result, results.REMOVED):
                    found[source][label] = layer
                elif label in chosen and self._derived.was_deleted(result, results.REMOVED):
                    return []  # it must not come back unasked
                elif label in chosen:
                    name = _free_name(self._viewer, label, source.name, run.settings)
                    missing.append(Wanted(source, result, name))
        if missing:
            self._derived.subtract(missing)
            return []
        shown = {source: [each[label] for label in chosen] for source, each in found.items()}
        self._share_scales(list(shown.values()))
        return [[one, *runs[one].layers[:2], *shown[one]] for one in shown]

    def _share_scales(self, groups: list[list[Image]]) -> None:
        """Differences that are seen together get one scale; once, so that the user's own stays."""
        if (shown := [id(layer) for group in groups for layer in group]) == self._scaled:
            return
        self._scaled = shown
        for group in groups:
            limit = max(self._limits.setdefault(one, one.contrast_limits[1]) for one in group)
            for layer in group:
                results.set_limit(layer, limit)


def add_views(
    viewer: Any, source: Image, name: str, settings: Settings, done: Compared
) -> tuple[Image, ...]:
    """Add the local result, the MAP result and their difference."""
    added = []
    views = zip((results.LOCAL, results.MAP), running.both_views(settings), done[:2], strict=True)
    for label, one, levels in views:
        record = results.record_for(source, one, results.RESULT)
        added.append(
            results.result_layer(source, levels, _free_name(viewer, label, name, one), record)
        )
    title = _free_name(viewer, results.DIFFERENCE, name, settings)
    record = results.record_for(source, settings, results.DIFFERENCE)
    added.append(results.difference_layer(source, done.difference, done.limit, title, record))
    return tuple(results.insert(viewer, layer) for layer in added)


def _free_name(viewer: Any, label: str, name: str, settings: Settings) -> str:
    return results.free_name(viewer, results.compared_name(label, name), settings)
