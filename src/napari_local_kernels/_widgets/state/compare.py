"""The state of Compare: both methods on each layer, a list of the runs, and the figures."""

import weakref
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Image
from psygnal import Signal

from ..._engine.threads import ThreadPool
from ..._model import curves
from ..._model.arrays import Array
from ..._paper.experiments import EXPERIMENTS
from ..._resolving.request import Request
from ..._running import running
from ..._settings.settings import Settings
from ..._staging import save_table
from ..layers import results
from ..layers.geometry import levels_of
from ..tasks import diagnostics
from ..tasks.comparing import Compared, compare_levels, peak_of
from ..tasks.crops import Crop
from ..tasks.scores import Score, score_comparison
from ..tasks.worker import Work, Worker, reason_for
from . import reports
from .compared_layers import ComparedLayers, Finished, add_views
from .fields import plain_filter
from .formulas import Formulas, formulas_of
from .preview import ComparedPreview
from .previewing import PreviewSession
from .selection import Selection, image_layers
from .settings import USUAL_STARTS, LayerSettings

CURVES, CONVERGENCE, AGREEMENT = PLOTS = ("Curves", "Convergence", "Agreement")
LAST_RUN = "last run"
#: For each choice, the differences that it shows.
DIFFERENCES: dict[str, tuple[str, ...]] = {name: (name,) for name in results.DIFFERENCES} | {
    "All three differences": results.DIFFERENCES
}
_PAPER = "The paper's loss"
_FIGURES = ("psnr", "psnr_input", "peak", "error_bound", "local_seconds", "map_seconds")


class Plot(NamedTuple):
    lines: dict[str, tuple[Array, Array]]  #: the x values and the y values, by name
    caption: str = ""  #: of the x axis; without lines, it is shown alone
    mark: float | None = None  #: the present γ or σ


class Run(NamedTuple):
    source: str
    settings: Settings
    figures: dict[str, float | None]


class _ComparedSettings(LayerSettings):
    """Auto's own method has no MAP partner, and its plain form stands for it."""

    methods = tuple(dict.fromkeys(map(plain_filter, LayerSettings.methods)))
    options, both_views = (), True

    def __init__(self, selection: Selection) -> None:
        on_blocks = Request(for_comparison=True, changes={"method": "transform"})
        papers = {_PAPER: Request(for_comparison=True), f"{_PAPER} on blocks": on_blocks}
        super().__init__(selection, papers | EXPERIMENTS | USUAL_STARTS)

    def channels_with(self, layer: Image) -> list[Image]:
        """The stabiliser that several channels need would cost each its error bound."""
        return [layer]


class CompareSession(PreviewSession):
    """The plots and the scores are those of the first selected layer."""

    preview_kind = ComparedPreview
    plot_changed = Signal(str)

    def __init__(self, viewer: Any) -> None:
        super().__init__(viewer, _ComparedSettings)
        self.side_by_side, self.replaces_last = True, False
        self.differences = results.DIFFERENCE  #: one of `DIFFERENCES`
        self.preview.show_differences(DIFFERENCES[self.differences])
        self.formulas = Formulas()
        self.plots = {name: Plot({}) for name in PLOTS}
        self.runs: list[Run] = []
        self.scores: dict[str, Score] = {}
        self.score_note = ""
        self._last: dict[Image, Finished] = {}  # by source
        self._layers = ComparedLayers(self.viewer, self.derived)
        self._reference: weakref.ref[Image] | None = None
        self._wants_agreement = False
        self._swept: Settings | None = None
        self._counting, self._sweeping, self._scoring = Worker(), Worker(), Worker()
        self.watch(self._counting, self._sweeping, self._scoring)
        self.settings_changed.connect(self._start_figures_again)
        self._sweeping.failed.connect(self._cannot_sweep)
        self._scoring.failed.connect(self._cannot_score)
        self.derived.worker.failed.connect(self._cannot_subtract)

    @property
    def reference(self) -> Image | None:
        layer = self._reference() if self._reference else None
        return layer if layer in image_layers(self.viewer) else None

    def choose_reference(self, layer: Image | None) -> None:
        self._reference = None if layer is None else weakref.ref(layer)
        self._score()

    def show_differences(self, choice: str) -> None:
        """One of `DIFFERENCES`, which are seen only in the grid."""
        with self.changing_layers():
            self.differences, self.side_by_side = choice, True
            self.derived.forget_deleted()
            self.preview.show_differences(DIFFERENCES[choice])

    def show_preview(self, shown: bool) -> None:
        super().show_preview(shown)
        if not shown and not self.busy:
            self._show_figures()

    def want_agreement(self, wanted: bool) -> None:
        """It takes many solves, and so is computed only while it is looked at, or after Run."""
        self._wants_agreement = wanted
        if wanted:
            self._sweep()

    def compile_for(self, image: Any, settings: Settings, pool: ThreadPool) -> None:
        for one in running.both_views(settings):
            super().compile_for(image, one, pool)

    def work(self, source: Image, settings: Settings) -> Work:
        return partial(compare_levels, levels_of(source), settings, self.view(source))

    def finish(self, done: dict[Image, tuple[Settings, Compared]]) -> list[Image]:
        self.derived.worker.cancel()
        earlier = self._layers.all_of(self._last.values())
        results.remove(
            self.viewer, (one for one in earlier if self.replaces_last and one not in done)
        )
        self._last = {}
        for source, (settings, compared) in done.items():
            self._last[source] = Finished(
                add_views(self.viewer, source, source.name, settings, compared), settings, compared
            )
            figures = {name: getattr(compared.figures, name) for name in _FIGURES}
            self.runs.append(Run(source.name, settings, figures))
        self._show_figures()
        self._sweep()
        return [last.layers[1] for last in self._last.values()]

    def arrange(self) -> None:
        present = self.viewer.layers
        # The figures hold images, which must not outlive their layers.
        self._last = {source: last for source, last in self._last.items() if source in present}
        if not any(layer in present for last in self._last.values() for layer in last.layers):
            self._last = {}
        previews = {one: layer for one, layer in self.preview.layers.items() if one in present}
        rows = self._previewed_rows() if previews else self._finished_rows()
        if self.side_by_side and rows and all(one in present for row in rows for one in row):
            self.display.in_grid(rows)
        elif previews and all(layer in present for layer in previews.values()):
            self.display.in_place(previews)
        else:
            self.display.restore()

    def save_figures(self, path: Path) -> None:
        save_table(path, [("plot", "series", "x", "value"), *self._rows()])
        self.say(f"Saved {path.name}.")

    def _previewed_rows(self) -> list[list[Image]]:
        panels = (*self.preview.results_shown, *DIFFERENCES[self.differences])
        columns = [self.preview.layers_of(panel) for panel in panels]
        return [[source, *(column[source] for column in columns)] for source in columns[0]]

    def _finished_rows(self) -> list[list[Image]]:
        in_focus = self._last.keys() >= set(self.selection.layers)
        if not (self.side_by_side and in_focus) or self._works_elsewhere():
            return []
        return self._layers.rows(self._last, DIFFERENCES[self.differences])

    def _cannot_subtract(self, error: Exception) -> None:
        self.show_differences(results.DIFFERENCE)
        self.fail(error)

    def _works_elsewhere(self) -> bool:
        """Whether the grid would hide a preview, or a selected result of another run."""
        own = self._layers.all_of(self._last.values())
        return any(
            results.role_of(layer) == results.PREVIEW
            or (
                results.role_of(layer)
                and layer in self.viewer.layers.selection
                and layer not in own
            )
            for layer in self.viewer.layers
        )

    def _current(self) -> Finished | None:
        """The last run, if it had the settings that are shown."""
        last = self._last.get(self.selection.first)
        return last if last and last.settings == self.ready.get(self.selection.first) else None

    def _put(self, name: str, plot: Plot) -> None:
        self.plots[name] = plot
        self.plot_changed.emit(name)

    def _start_figures_again(self) -> None:
        self._counting.cancel()
        self._sweeping.cancel()
        self._swept = None
        self._put(AGREEMENT, Plot({}))
        self._show_figures()
        if not self.ready:
            self.formulas = Formulas()
            self._put(CURVES, Plot({}))
            return
        source, settings = next(iter(self.ready.items()))
        scaled = curves.uses_gamma(settings.curve)
        blocks = diagnostics.in_blocks(settings)
        caption = "t, a block's coefficient" if blocks else "t, the difference of two neighbours"
        caption += " (dotted: γ)" if scaled else ""

        def draw(lines: dict[str, tuple[Array, Array]]) -> None:
            self.formulas = formulas_of(settings)
            self._put(CURVES, Plot(lines, caption, settings.gamma if scaled else None))

        self._counting.submit(self.on_crop(source, diagnostics.curves_over_differences), draw)
        self.want_agreement(self._wants_agreement)

    def _show_figures(self) -> None:
        """Those of the last run, or none if the settings have changed since."""
        if last := self._current():
            objective = last.done.figures.solution.objective
            history = {"objective": (np.arange(len(objective)), objective)}
            self._put(CONVERGENCE, Plot(history, "iteration"))
            runs = {one.name: (each.settings, each.done) for one, each in self._last.items()}
            first = self.selection.layers[0].name
            self.say("" if self.previewing else reports.of_compared({first: runs[first]} | runs))
            self._mark_last_run()
        else:
            self._put(CONVERGENCE, Plot({}, "Run shows the solver's progress here."))
            self.say("")
        self._score()

    def _sweep(self) -> None:
        if not self.ready or self._swept is not None:
            return
        source, settings = next(iter(self.ready.items()))
        image, view = levels_of(source)[0], self.view(source)

        def sweep(crop: Crop, pool: ThreadPool) -> Plot:
            columns = diagnostics.agreement_by_sigma(crop, peak_of(image, settings, view), pool)
            sigmas = columns.pop("sigma")
            whole = crop.pixels.shape == tuple(image.shape)
            where = "" if whole else f"; lines: a crop of {crop.size_in_words}"
            lines = {name: (sigmas, values) for name, values in columns.items()}
            return Plot(lines, f"strength σ{where}", settings.sigma)

        def draw(plot: Plot) -> None:
            self._put(AGREEMENT, plot)
            self._mark_last_run()

        self._swept = settings
        self._put(AGREEMENT, Plot({}, "Solving a crop at several strengths…"))
        self._sweeping.submit(self.on_crop(source, sweep), draw)

    def _mark_last_run(self) -> None:
        plot, last = self.plots[AGREEMENT], self._current()
        if plot.lines and last:
            point = np.array([last.settings.sigma]), np.array([last.done.figures.psnr])
            self._put(AGREEMENT, plot._replace(lines=plot.lines | {LAST_RUN: point}))

    def _cannot_sweep(self, error: Exception) -> None:
        self._put(AGREEMENT, Plot({}, reason_for(error)))

    def _score(self) -> None:
        self._scoring.cancel()
        self._scored({})
        if (last := self._current()) and self.reference is not None:
            source, clean = (levels_of(one)[0] for one in (self.selection.first, self.reference))
            task = partial(score_comparison, source, clean, last.done, last.settings)
            self._scoring.submit(task, self._scored)

    def _scored(self, scores: dict[str, Score]) -> None:
        self.scores, self.score_note = scores, reports.of_scores(scores)
        self.changed.emit()

    def _cannot_score(self, error: Exception) -> None:
        self.score_note = reason_for(error)
        self.changed.emit()

    def _rows(self) -> Iterator[tuple[str, str, Any, float]]:
        for title, plot in self.plots.items():
            for name, (xs, ys) in plot.lines.items():
                yield from ((title, name, float(x), float(y)) for x, y in zip(xs, ys, strict=True))
        for number, run in enumerate(self.runs, 1):
            figures = {"sigma": run.settings.sigma, "gamma": run.settings.gamma} | run.figures
            yield from (("Run", name, number, v) for name, v in figures.items() if v is not None)
        for name, scored in self.scores.items():
            for figure, value in scored._asdict().items():
                yield "Reference", f"{figure} of {name}", "", value
