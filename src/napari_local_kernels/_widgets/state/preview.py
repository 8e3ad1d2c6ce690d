"""For each source, layers that show what Run would give in the part that is in view."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from napari.layers import Image
from psygnal import Signal

from ..._engine.tiles import Region
from ..._model.arrays import Array
from ..._model.noise_model import NoiseModel
from ..._running.agreement import subtract
from ..._running.crops import box_within
from ..._settings.fields import FIELDS
from ..._settings.settings import Settings
from ..layers import results
from ..layers.geometry import levels_of, placement, placement_of_part, region_in_view
from ..tasks.comparing import compare_in_view
from ..tasks.crops import centred
from ..tasks.denoising import Previewed, preview_region
from ..tasks.differences import display_limit
from ..tasks.worker import Work, Worker, in_turn, reason_for
from . import reports

_MOST_PIXELS, _FIRST_PIXELS = 2**24, 2**17
#: What a draft changes, each beyond so many pixels, where it saves a tenth of a second.
_DRAFTS = {"fast": (True, 2**17), "find_outliers": (False, 2**20)}
#: Full colour, in deviations of the noise. Two results differ by less than either has removed.
_LIMIT_OF_REMOVED, _LIMIT_BETWEEN_RESULTS = 2.5, 0.5


class _Request(NamedTuple):
    level: int
    settings: Settings
    region: Region
    noise: NoiseModel | None

    @property
    def pixels(self) -> int:
        return math.prod(part.stop - part.start for part in self.region)


class Preview:
    """Each layer shows a panel: one of `results_shown`, or a difference, "a − b"."""

    results_shown: ClassVar[tuple[str, ...]] = (results.RESULT,)
    #: The note of a draft, in which {} stands for its findings.
    of_draft: ClassVar[str] = "Preview: a quick draft, while the exact one is computed…"
    changed = Signal()
    deleted = Signal()  #: by the user

    def __init__(
        self, viewer: Any, changing_layers: Callable[[], AbstractContextManager[None]]
    ) -> None:
        self._viewer, self._changing_layers = viewer, changing_layers
        self.worker = Worker()
        self._layers: dict[tuple[Image, str], Image] = {}  # by source and panel
        self._differences: Sequence[str] = ()
        self._problem = ""
        self._looks: dict[Image, Any] = {}  # of the sources, as last taken over
        self._wanted: dict[Image, Settings] = {}
        self._noises: dict[Image, NoiseModel | None] = {}
        self._asked: dict[Image, _Request] = {}
        self._drafts: dict[Image, _Request] = {}
        self._shown: dict[Image, tuple[_Request, Previewed]] = {}
        self.worker.failed.connect(self._failed)

    # For subclasses

    def work(self, source: Image, request: _Request) -> Work:
        return partial(preview_region, levels_of(source), *request)

    def draft(self, source: Image, request: _Request) -> _Request:
        """What is quick to show first: the fast level, and no search for outliers."""
        changes = {
            name: value
            for name, (value, least) in _DRAFTS.items()
            if request.pixels > least and FIELDS[name].applies_to(request.settings.method)
        }
        return request._replace(settings=request.settings.replace(**changes))

    def in_words(self, findings: dict[str, Any]) -> str:
        """By the names of the sources."""
        return reports.of_most_removed(findings)

    def name(self, source: Image, panel: str) -> str:
        return f"{source.name} preview" + ("" if panel == results.RESULT else f": {panel}")

    def limits(self, source: Image, seen: Previewed) -> Sequence[float]:
        """The contrast limits of the results."""
        return list(source.contrast_limits)

    # For the session

    @property
    def layers(self) -> dict[Image, Image]:
        """The last of the results, by their sources."""
        return self.layers_of(self.results_shown[-1])

    def layers_of(self, panel: str) -> dict[Image, Image]:
        return {
            one: self._layers[one, panel] for one in self._shown if (one, panel) in self._layers
        }

    @property
    def note(self) -> str:
        if not self._shown:
            return self._problem
        shown = {source: request for source, (request, _) in self._shown.items()}
        text = self.in_words({one.name: seen.finding for one, (_, seen) in self._shown.items()})
        if shown == self._asked:
            return text and f"Preview: {text}"
        if shown == self._drafts:
            return self.of_draft.format(text)
        return text and f"Out of date: {text}"

    @property
    def active(self) -> bool:
        return bool(self._wanted)

    def show(self, wanted: dict[Image, Settings], noises: dict[Image, NoiseModel | None]) -> None:
        """With nothing wanted, the preview goes. What it removes is held against the noises."""
        self._wanted, self._noises, self._asked = wanted, noises, {}
        self._problem = ""
        self.worker.cancel()
        if self._shown.keys() - wanted.keys():
            self._shown = {one: self._shown[one] for one in wanted if one in self._shown}
            self._draw()
        self.follow()
        self.changed.emit()

    def show_differences(self, panels: Sequence[str]) -> None:
        self._differences = panels
        self._draw()

    def follow(self) -> None:
        """napari tells nobody when a layer's visible region changes, so this is called often."""
        if any(one not in self._viewer.layers for one in self._layers.values()):
            self.deleted.emit()
            return
        self._take_looks()
        requests = {source: self._request(source) for source in self._wanted}
        if requests != self._asked:
            self._asked = requests
            self._drafts = {one: self.draft(one, request) for one, request in requests.items()}
            self._submit(self._drafts)
            self.changed.emit()

    def _take_looks(self) -> None:
        for source, (_, seen) in self._shown.items():
            look = tuple(source.contrast_limits), source.gamma, source.colormap
            if look != self._looks.get(source):
                self._looks[source], limits = look, self.limits(source, seen)
                for panel in self.results_shown:
                    _set_look(self._layers[source, panel], limits, source)

    def _submit(self, requests: dict[Image, _Request]) -> None:
        works = [self.work(source, request) for source, request in requests.items()]
        self.worker.submit(in_turn(works), partial(self._arrived, requests))

    def _request(self, source: Image) -> _Request:
        level = int(source.data_level)
        view = region_in_view(self._viewer, source, level)
        region = _middle_of(view, source, level, _MOST_PIXELS)
        return _Request(level, self._wanted[source], region, self._noises.get(source))

    def _arrived(self, requests: dict[Image, _Request], previews: list[Previewed]) -> None:
        self._shown = dict(
            zip(requests, zip(requests.values(), previews, strict=True), strict=True)
        )
        if requests != self._asked:
            self._submit(self._asked)
        self._draw()

    def _failed(self, error: Exception) -> None:
        self._shown, self._problem = {}, f"No preview: {reason_for(error)}"
        self._draw()

    def _draw(self) -> None:
        panels = (*self.results_shown, *self._differences)
        pixels = {
            (source, panel): _pixels_of(panel, source, seen)
            for source, (_, seen) in self._shown.items()
            for panel in panels
        }
        if self._layers.keys() != pixels.keys():
            with self._changing_layers():
                self._replace_layers(pixels)
        for source, (request, _) in self._shown.items():
            for panel in panels:
                _move(
                    self._layers[source, panel], pixels[source, panel], self._place(source, panel)
                )
            # Differences that are seen together have one scale, so that they can be compared.
            limits = [_limit(panel, request, pixels[source, panel]) for panel in self._differences]
            for panel in self._differences:
                results.set_limit(self._layers[source, panel], max(limits))
        self._looks = {}
        self._take_looks()
        self.changed.emit()

    def _place(self, source: Image, panel: str) -> dict[str, Any]:
        request, _ = self._shown[source]
        place = placement(source) | placement_of_part(source, request.level, request.region)
        return (
            place if panel in self.results_shown else results.placement_of_difference(source, place)
        )

    def _replace_layers(self, pixels: dict[tuple[Image, str], Array]) -> None:
        viewer = self._viewer
        selected = [one for one in viewer.layers.selection if one not in self._layers.values()]
        results.remove(
            viewer, [self._layers.pop(key) for key in self._layers.keys() - pixels.keys()]
        )
        for source, panel in (key for key in pixels if key not in self._layers):
            like, name = [self._shown[source][1].images["source"]], self.name(source, panel)
            record = {"role": results.PREVIEW}
            if panel in self.results_shown:
                layer = results.result_layer(source, [pixels[source, panel]], name, record)
            else:
                record["stands_for"] = panel if panel == results.DIFFERENCE else results.REMOVED
                layer = results.difference_layer(source, like, 1, name, record)
            _move(layer, pixels[source, panel], self._place(source, panel))
            self._layers[source, panel] = results.insert(viewer, layer)
        viewer.layers.selection = selected


class ComparedPreview(Preview):
    """Both results come from one task, so that they and their difference always belong together."""

    results_shown, of_draft = (results.LOCAL, results.MAP), "In the middle: {}"

    def draft(self, source: Image, request: _Request) -> _Request:
        """The solver has no faster level, so the middle of a large view comes first."""
        if request.pixels <= 4 * _FIRST_PIXELS:
            return request
        middle = _middle_of(request.region, source, request.level, _FIRST_PIXELS)
        return request._replace(region=middle)

    def work(self, source: Image, request: _Request) -> Work:
        level, settings, region, _ = request
        return partial(compare_in_view, levels_of(source), level, settings, region)

    def in_words(self, findings: dict[str, Any]) -> str:
        return "\n".join(reports.of_agreements(findings))

    def name(self, source: Image, panel: str) -> str:
        return results.compared_name(panel, f"preview of {source.name}")


def _middle_of(region: Region, source: Image, level: int, pixels: int) -> Region:
    lengths = [part.stop - part.start for part in region]
    sides = box_within(lengths[: source.ndim], [1] * source.ndim, pixels)
    return centred(region, [*sides, *lengths[source.ndim :]], levels_of(source)[level].shape)


def _pixels_of(panel: str, source: Image, seen: Previewed) -> Array:
    first, *second = (seen.images[name] for name in panel.split(" − "))
    pixels: Array = results.as_difference(source, subtract(first, *second)) if second else first
    return pixels


def _limit(panel: str, request: _Request, difference: Array) -> float:
    """Tied to the noise where that is known, so that the colours show what a slider does."""
    model = None if request.level else request.noise
    noises = model.channels if model else ()
    if model and model.axis is not None and model.axis < len(request.region):
        noises = noises[request.region[model.axis]]
    factor = _LIMIT_BETWEEN_RESULTS if panel == results.DIFFERENCE else _LIMIT_OF_REMOVED
    return factor * max((one.std for one in noises), default=0) or display_limit(difference)


def _set_look(layer: Image, limits: Sequence[float], source: Image) -> None:
    look = {"contrast_limits": list(limits), "gamma": source.gamma, "colormap": source.colormap}
    for name, value in look.items():
        if getattr(layer, name) != value:
            setattr(layer, name, value)


def _move(layer: Image, pixels: Any, place: dict[str, Any]) -> None:
    for name in ("scale", "translate"):
        if not np.array_equal(getattr(layer, name), place[name]):
            setattr(layer, name, place[name])
    if layer.data is not pixels:
        layer.data = pixels
