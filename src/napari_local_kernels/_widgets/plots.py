"""The plots of Compare, each on a tab. Only the one in front is drawn."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QTabWidget

from .._api.settings import Settings
from .._engine.graph import Array
from .._model.noise_share import kernel_less_noise, loss_less_noise
from .study import Distances

#: The x values and the y values of each line, by its name.
Lines = dict[str, tuple[Array, Array]]
CURVES, CONVERGENCE, AGREEMENT = TABS = ("Curves", "Convergence", "Agreement")
_TOOLTIPS = (
    "The kernel and the loss, over the differences t between this image's neighbours.\n"
    "The hump at the left is noise: choose γ so that the kernel covers it, and little more.",
    "How the MAP solver's objective fell in the last run, less its last value.",
    "How close each order comes to the MAP solution as σ grows, on a crop.\n"
    "A figure near the unfiltered one only means that little happened.",
)
_BLUE, _ORANGE, _GREY = "#3d9be9", "#e08a00", "#8c8c8c"
_HISTOGRAM = "share of pairs"


def curve_lines(settings: Settings, distances: Distances) -> Lines:
    reach = 4 * settings.gamma
    lines: Lines = {}
    if distances.values.any():
        seen = float(np.quantile(distances.values, 0.98)) or float(distances.values.max())
        reach = max(seen, min(reach, 3 * seen)) if settings.curve._uses_gamma else seen
        # Bins that hold unequal numbers of whole values would look like a comb.
        whole = reach > 1 and np.array_equal(distances.values, distances.values.round())
        width = np.ceil(reach / 60) if whole else reach / 60
        edges = np.arange(0, reach + width, width) - 0.5 * whole
        counts = np.histogram(distances.values, edges, weights=distances.weights)[0]
        lines[_HISTOGRAM] = ((edges[1:] + edges[:-1]) / 2, counts / distances.weights.sum())
    t = np.linspace(0 if settings.loss.smooth else reach / 50, reach, 200)
    lines["k(t)"] = (t, kernel_less_noise(settings.kernel, settings.noise)(t))
    lines["ρ(t)"] = (t, loss_less_noise(settings.loss, settings.noise)(t))
    return lines


class Plots(QTabWidget):
    def __init__(self, theme: Callable[[], str]) -> None:
        super().__init__()
        self._theme = theme
        self.lines: dict[str, Lines] = {tab: {} for tab in TABS}
        self._captions = dict.fromkeys(TABS, "")
        self._marks: dict[str, float | None] = dict.fromkeys(TABS)
        for index, tab in enumerate(TABS):
            canvas = FigureCanvasQTAgg(Figure())
            canvas.setToolTip(_TOOLTIPS[index])
            self.addTab(canvas, tab)
            self.setTabToolTip(index, _TOOLTIPS[index])
        self.setFixedHeight(215)
        self.currentChanged.connect(self.redraw)

    @property
    def in_front(self) -> str:
        return TABS[self.currentIndex()]

    def put(self, tab: str, lines: Lines, caption: str = "", mark: float | None = None) -> None:
        """``mark`` is the present γ or σ. Without lines, the caption is shown alone."""
        self.lines[tab], self._captions[tab], self._marks[tab] = lines, caption, mark
        if tab == self.in_front:
            self.redraw()

    def mark(self, tab: str, value: float) -> None:
        self.put(tab, self.lines[tab], self._captions[tab], value)

    def rows(self) -> Iterator[tuple[str, str, float, float]]:
        for tab, lines in self.lines.items():
            for name, (xs, ys) in lines.items():
                yield from ((tab, name, float(x), float(y)) for x, y in zip(xs, ys, strict=True))

    def redraw(self, *_: Any) -> None:
        tab, theme = self.in_front, get_theme(self._theme())
        canvas: Any = self.currentWidget()
        figure, ink = canvas.figure, theme.text.as_hex()
        figure.clear()
        figure.set_facecolor(theme.background.as_hex())
        if lines := self.lines[tab]:
            axes = figure.add_axes((0.16, 0.21, 0.7 if tab == CURVES else 0.8, 0.72))
            _DRAWERS[tab](axes, lines)
            axes.set_xlabel(self._captions[tab], labelpad=2)
            if (mark := self._marks[tab]) is not None and mark <= axes.get_xlim()[1]:
                axes.axvline(mark, color=ink, linewidth=0.8, linestyle=":")
            for part in figure.axes:
                _style(part, ink)
        else:
            figure.text(0.5, 0.5, self._captions[tab], color=ink, size=9, ha="center", wrap=True)
        canvas.draw_idle()


def _style(axes: Axes, ink: str) -> None:
    axes.set_facecolor("none")
    axes.tick_params(which="both", colors=ink, labelsize=8, length=2)
    axes.spines[:].set_color(_GREY)
    legend = axes.get_legend()
    texts = [axes.xaxis.label, axes.xaxis.offsetText, axes.yaxis.offsetText]
    for text in (*texts, *(legend.get_texts() if legend else ())):
        text.set(color=ink, fontsize=8)
    own = axes.yaxis.label.get_color() in (_BLUE, _ORANGE)
    axes.yaxis.label.set(fontsize=8, color=axes.yaxis.label.get_color() if own else ink)


def _draw_curves(axes: Axes, lines: Lines) -> None:
    t, kernel = lines["k(t)"]
    if _HISTOGRAM in lines:
        centres, shares = lines[_HISTOGRAM]
        heights = shares / (shares.max() or 1) * (kernel.max() or 1)
        axes.fill_between(centres, heights, step="mid", color=_GREY, alpha=0.45, linewidth=0)
    axes.plot(t, kernel, color=_BLUE)
    axes.set_ylabel("kernel k(t)", color=_BLUE)
    axes.set_xlim(0, t[-1])
    right: Any = axes.twinx()
    right.plot(*lines["ρ(t)"], color=_ORANGE)
    right.set_ylabel("loss ρ(t)", color=_ORANGE)
    right.set_yticks([])
    axes.xaxis.set_major_locator(MaxNLocator(5))


def _draw_convergence(axes: Axes, lines: Lines) -> None:
    steps, objective = lines["objective"]
    excess = objective - objective[-1]
    axes.plot(steps[excess > 0], excess[excess > 0], ".-", color=_BLUE)
    if excess.any():
        axes.set_yscale("log")
    axes.set_ylabel("objective − last")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def _draw_agreement(axes: Axes, lines: Lines) -> None:
    styles = zip(lines.items(), (_BLUE, _ORANGE, _GREY), (".-", ".-", "--"), strict=True)
    for (name, (sigmas, decibels)), colour, style in styles:
        axes.plot(sigmas, decibels, style, color=colour, label=name)
    axes.set_ylabel("PSNR against MAP, dB")
    axes.legend(frameon=False, fontsize=8)


_DRAWERS = {CURVES: _draw_curves, CONVERGENCE: _draw_convergence, AGREEMENT: _draw_agreement}
