"""A small plot in napari's colours, and what the widgets draw in it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from napari.utils.theme import Theme, get_theme

from ..._checking.plots import BLUE, GREY, ORANGE, PINK
from ..state.compare import LAST_RUN, Plot
from ..tasks.diagnostics import HISTOGRAM, Lines

_BELOW_AXES = 35  # pixels
# The plots' blue and orange are too pale for text on a light ground.
_ON_LIGHT = {BLUE: "#0b5cad", ORANGE: "#9a4a00"}


def as_text_colour(colour: str, theme: Theme) -> str:
    is_light = sum(theme.background.as_rgb_tuple()[:3]) > sum(theme.text.as_rgb_tuple()[:3])
    return _ON_LIGHT[colour] if is_light else colour


class PlotCanvas(FigureCanvasQTAgg):
    """It draws only while it can be seen."""

    def __init__(self, viewer: Any, drawer: Callable[[Axes, Lines], None], tooltip: str) -> None:
        super().__init__(Figure())
        self._viewer, self._drawer = viewer, drawer
        self._plot, self._stale = Plot({}), True
        self.setToolTip(tooltip)
        self.setMinimumSize(1, 1)

    def put(self, plot: Plot) -> None:
        """Drawing takes longer than a preview, and σ changes nothing in the curves."""
        before, self._plot = self._plot, plot
        if not _are_alike(before, plot):
            self.redraw()

    def showEvent(self, event: Any) -> None:
        super().showEvent(event)
        if self._stale:
            self.redraw()

    def changeEvent(self, event: Any) -> None:
        super().changeEvent(event)
        if event.type() == event.Type.StyleChange:  # napari's theme is a style sheet
            self.redraw()

    def wheelEvent(self, event: Any) -> None:
        event.ignore()  # so that the dock scrolls

    def redraw(self) -> None:
        self._stale = not self.isVisible()
        if self._stale:
            return
        theme, (lines, caption, mark) = get_theme(self._viewer.theme), self._plot
        figure, ink = self.figure, theme.text.as_hex()
        figure.clear()
        figure.set_facecolor(theme.background.as_hex())
        if lines:
            axes = figure.add_axes(self._frame())
            self._drawer(axes, lines)
            axes.set_xlabel(caption, labelpad=2, parse_math=False)
            if mark is not None and mark <= axes.get_xlim()[1]:
                axes.axvline(mark, color=ink, linewidth=0.8, linestyle=":")
            for part in figure.axes:
                _style(part, theme)
        else:
            style: Any = {"size": 9, "ha": "center", "wrap": True, "parse_math": False}
            figure.text(0.5, 0.5, caption, color=ink, **style)
        self.draw_idle()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if event.size().height() != event.oldSize().height():
            self.redraw()

    def _frame(self) -> tuple[float, float, float, float]:
        """The ticks and the caption need the same room below a plot of any height."""
        bottom = min(_BELOW_AXES / max(self.height(), 1), 0.5)
        return 0.16, bottom, 0.77, 0.96 - bottom


def _are_alike(first: Plot, second: Plot) -> bool:
    return (list(first.lines), *first[1:]) == (list(second.lines), *second[1:]) and all(
        np.array_equal(*pair)
        for name, line in first.lines.items()
        for pair in zip(line, second.lines[name], strict=True)
    )


def _style(axes: Axes, theme: Theme) -> None:
    ink = theme.text.as_hex()
    axes.set_facecolor("none")
    axes.tick_params(which="both", colors=ink, labelsize=8, length=2)
    axes.spines[:].set_color(GREY)
    legend = axes.get_legend()
    texts = [axes.xaxis.label, axes.xaxis.offsetText, axes.yaxis.offsetText]
    for text in (*texts, *(legend.get_texts() if legend else ())):
        text.set(color=ink, fontsize=8, parse_math=text in texts)
    own = str(axes.yaxis.label.get_color())
    axes.yaxis.label.set(fontsize=8, color=as_text_colour(own, theme) if own in _ON_LIGHT else ink)


def draw_curves(axes: Axes, lines: Lines) -> None:
    t, kernel = lines["k(t)"]
    if HISTOGRAM in lines:
        centres, shares = lines[HISTOGRAM]
        heights = shares / (shares.max() or 1) * (kernel.max() or 1)
        style: Any = {"step": "mid", "color": GREY, "alpha": 0.45, "linewidth": 0}
        axes.fill_between(centres, heights, label="histogram of t in this image", **style)
        axes.legend(frameon=False, loc="upper center", borderpad=0, borderaxespad=0.3)
    axes.plot(t, kernel, color=BLUE)
    axes.set_ylabel("kernel k(t)", color=BLUE)
    axes.set_xlim(0, t[-1])
    right: Any = axes.twinx()
    right.plot(*lines["ρ(t)"], color=ORANGE)
    right.set_ylabel("loss ρ(t)", color=ORANGE)
    right.set_yticks([])
    for part in (axes, right):  # room for the legend
        low, high = part.get_ylim()
        part.set_ylim(low, high + 0.22 * (high - low))
    axes.xaxis.set_major_locator(MaxNLocator(5))


def draw_convergence(axes: Axes, lines: Lines) -> None:
    steps, objective = lines["objective"]
    excess = objective - objective[-1]
    axes.plot(steps[excess > 0], excess[excess > 0], ".-", color=BLUE)
    if excess.any():
        axes.set_yscale("log")
    axes.set_ylabel("objective − last")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


def draw_agreement(axes: Axes, lines: Lines) -> None:
    curves = {name: line for name, line in lines.items() if name != LAST_RUN}
    styles = zip(curves.items(), (BLUE, ORANGE, GREY), (".-", ".-", "--"), strict=True)
    for (name, line), colour, style in styles:
        axes.plot(*line, style, color=colour, label=name)
    if LAST_RUN in lines:
        label = f"{LAST_RUN}: {lines[LAST_RUN][1][0]:.1f} dB"
        axes.plot(*lines[LAST_RUN], "*", color=PINK, markersize=9, label=label)
    axes.set_ylabel("PSNR against MAP, dB")
    axes.legend(frameon=False, fontsize=8, labelspacing=0.2)


def draw_profile(axes: Axes, lines: Lines) -> None:
    """The source, and then its result."""
    for (name, line), style in zip(lines.items(), ((GREY, 0.8), (ORANGE, 1.4)), strict=False):
        axes.plot(*line, color=style[0], linewidth=style[1], label=name)
    axes.set_ylabel("intensity")
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="upper right", borderpad=0)
    axes.margins(x=0, y=0.2)


def draw_traces(axes: Axes, lines: Lines) -> None:
    """Each line is named by its region, and then "source" or "result"."""
    regions = list(dict.fromkeys(name.rpartition(" ")[0] for name in lines))
    for name, line in lines.items():
        region, _, image = name.rpartition(" ")
        colour = (ORANGE, BLUE, PINK, "#3aa655")[regions.index(region) % 4]
        if image == "result" or len(lines) == len(regions):
            axes.plot(*line, color=colour, linewidth=1.4, label=region.removeprefix("region "))
        else:
            axes.plot(*line, color=colour, linewidth=0.8, alpha=0.5)
    axes.set_ylabel("mean")
    axes.legend(frameon=False, fontsize=8, ncols=4, loc="upper right", borderpad=0)
    axes.margins(x=0, y=0.25)
