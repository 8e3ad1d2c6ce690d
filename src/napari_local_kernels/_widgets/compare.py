"""The paper on your own image."""

import csv
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from magicgui import widgets
from napari.layers import Image
from napari.utils.notifications import show_error

from .._api.presets import PRESETS, comparison_settings, preset_settings
from .._api.settings import Settings
from . import controls, layers, plots, study, wording
from .geometry import levels_of
from .grid import SideBySide
from .keeping import ask_where_to_save
from .lane import Lane, Work
from .panel import Panel
from .scores import Score, score_comparison
from .source import LayerChoice
from .work import Compared, compare_levels


class _LastRun(NamedTuple):
    layers: list[Image]  #: the source first
    done: Compared
    settings: Settings


class CompareWidget(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        presets: Any = {name: partial(preset_settings, name) for name in PRESETS}
        super().__init__(
            napari_viewer, {"The paper's loss": comparison_settings} | presets, both_methods=True
        )
        self._counting = Lane(self.native, notifies=False)
        self._sweeping = Lane(self.native, notifies=False)
        self._scoring = Lane(self.native, notifies=False)
        self._swept: Settings | None = None
        self._last: _LastRun | None = None
        self.scores: dict[str, Score] = {}
        self._grid = SideBySide(self.viewer)

        self.plots = plots.Plots(lambda: self.viewer.theme)
        box = controls.choice(
            "reference", "Reference", "A clean image of the same scene, for PSNR and SSIM."
        )
        self.reference = LayerChoice(self.viewer, box, nothing="None")
        self.score_note = controls.Note()
        self.grid_box = widgets.CheckBox(
            name="side_by_side", label="Side by side",
            tooltip="Show the source, the difference and both results in a grid.",
        )  # fmt: skip
        self.csv_button = controls.button(
            "Save figures…", "Write the plots' numbers and the last run's as CSV.", self._save_csv
        )
        self.body.native.layout().addWidget(self.plots)
        self._below = controls.column(
            controls.labelled(box), self.score_note, controls.row(self.grid_box, self.csv_button)
        )
        self.body.native.layout().addWidget(self._below.native)
        self.run_button.tooltip = "Add the local result, the MAP result and their difference."

        self.plots.put(plots.CONVERGENCE, {}, "Run shows the solver's progress here.")
        self.plots.currentChanged.connect(self._sweep_if_in_front)
        self.grid_box.changed.connect(self._arrange)
        self.reference.changed.connect(self._score)
        self._scoring.failed.connect(self.score_note.say)
        self._sweeping.failed.connect(partial(self.plots.put, plots.AGREEMENT, {}))
        self._attach()

    def lanes(self) -> list[Lane]:
        return [*super().lanes(), self._counting, self._sweeping, self._scoring]

    def events(self) -> list[tuple[Any, Callable[..., None]]]:
        return [*super().events(), (self.viewer.events.theme, self.plots.redraw)]

    def follow(self, settings: Settings | None) -> None:
        if settings is None or settings.replace(sigma=1) != self._swept:
            self._swept = None
            self._sweeping.cancel()
            self.plots.put(plots.AGREEMENT, {})
        if settings is None:
            self._counting.cancel()
            self.plots.put(plots.CURVES, {})
            return
        self.plots.mark(plots.AGREEMENT, settings.sigma)
        self._sweep_if_in_front()

        def draw(distances: study.Distances) -> None:
            caption = (
                "difference t between neighbours" + " (dotted: γ)" * settings.curve._uses_gamma
            )
            mark = settings.gamma if settings.curve._uses_gamma else None
            self.plots.put(plots.CURVES, plots.curve_lines(settings, distances), caption, mark)

        self._counting.submit(self.on_crop(settings, study.pair_distances), draw)

    def work(self, source: Image, settings: Settings) -> tuple[Work, Callable[[Any], object]]:
        def add(done: Compared) -> None:
            self._grid.restore()
            viewer, solver = self.viewer, settings.replace(method="map")
            added = [
                layers.add_difference(
                    viewer, source, done.difference, done.limit, settings, layers.DIFFERENCE
                ),
                layers.add_result(viewer, source, done.local, settings),
                layers.add_result(viewer, source, done.map, solver),
            ]
            for covered in added[:2]:
                covered.visible = not layers.shows_through(source)
            self.say(wording.of_compared(done, settings) + self.hide_if_it_shows_through(source))
            objective = done.figures.solution.objective
            history = {"objective": (np.arange(len(objective)), objective)}
            self.plots.put(plots.CONVERGENCE, history, "iteration")
            self._last = _LastRun([source, *added], done, settings)
            self._arrange()
            self._score()
            self._sweep()

        return partial(compare_levels, levels_of(source), settings, self.view()), add

    def _detach(self) -> None:
        super()._detach()
        self._grid.restore()

    def _layers_changed(self) -> None:
        super()._layers_changed()
        self.reference.refresh()
        if self._last and not all(layer in self.viewer.layers for layer in self._last.layers):
            self._last = None  # it would keep deleted images in memory

    def _arrange(self) -> None:
        if self.grid_box.value and self._last:
            self._grid.show(self._last.layers)
        else:
            self._grid.restore()

    def _sweep_if_in_front(self, *_: Any) -> None:
        if self.plots.in_front == plots.AGREEMENT:
            self._sweep()

    def _sweep(self) -> None:
        if (settings := self._settings) is None or self._swept is not None:
            return

        def draw(columns: dict[str, Any]) -> None:
            sigmas = columns.pop("sigma")
            lines = {name: (sigmas, values) for name, values in columns.items()}
            now = (self._settings or settings).sigma
            self.plots.put(plots.AGREEMENT, lines, "strength σ (dotted: now), on a crop", now)

        self._swept = settings.replace(sigma=1)
        self.plots.put(plots.AGREEMENT, {}, "Solving a crop at several strengths…")
        self._sweeping.submit(self.on_crop(settings, study.agreement_by_sigma), draw)

    def _score(self) -> None:
        self.scores = {}
        self._scoring.cancel()
        self.score_note.say("")
        if self._last is None or self.reference.layer is None:
            return

        def show(scores: dict[str, Score]) -> None:
            self.scores = scores
            self.score_note.say(wording.of_scores(scores))

        source, reference = (
            levels_of(layer)[0] for layer in (self._last.layers[0], self.reference.layer)
        )
        self._scoring.submit(partial(score_comparison, source, reference, *self._last[1:]), show)

    def _rows(self) -> Iterator[tuple[str, str, Any, float]]:
        yield from self.plots.rows()
        if self._last:
            for name in (
                "psnr",
                "psnr_input",
                "peak",
                "error_bound",
                "local_seconds",
                "map_seconds",
            ):
                if (value := getattr(self._last.done.figures, name)) is not None:
                    yield "Run", name, "", value
        for name, scored in self.scores.items():
            for figure, value in scored._asdict().items():
                yield "Reference", f"{figure} of {name}", "", value

    def _save_csv(self) -> None:
        if path := ask_where_to_save(self.native, "figures.csv", "CSV (*.csv)", (".csv",)):
            try:
                with path.open("w", newline="", encoding="utf-8-sig") as file:
                    csv.writer(file).writerows([("plot", "series", "x", "value"), *self._rows()])
            except OSError as error:
                show_error(str(error))
            else:
                self.say(f"Saved {path.name}.")
