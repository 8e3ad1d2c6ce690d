"""Figures that need neither pyplot nor a display."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator
from numpy.typing import NDArray

Image = NDArray[Any]
PEAK = 255


def panels(rows: int, columns: int, width: float = 3.6, height: float = 2.9) -> tuple[Figure, Any]:
    """Return a figure and its axes, as a 2-D array. The sizes are those of one panel, in inches."""
    figure = Figure(figsize=(columns * width, rows * height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def gallery(title: str, images: Mapping[str, Image]) -> Figure:
    """Each image above an enlargement of its middle."""
    figure, axes = panels(2, len(images), width=2.6)
    figure.suptitle(title)
    for (whole, detail), (name, image) in zip(axes.T, images.items(), strict=True):
        middle = image[*(slice(3 * side // 8, 5 * side // 8) for side in np.shape(image))]
        whole.set_title(name, fontsize="medium")
        for panel, shown in ((whole, image), (detail, middle)):
            panel.imshow(shown, cmap="gray", vmin=0, vmax=PEAK)
            panel.set_axis_off()
    return figure


def plot_agreement(
    panel: Axes, title: str, across: str, places: Sequence[float], decibels: Mapping[str, Any]
) -> None:
    """PSNR against a setting. The last of the curves is the baseline."""
    *results, baseline = decibels
    for name in results:
        panel.semilogx(places, decibels[name], marker="o", markersize=3, label=name)
    panel.semilogx(places, decibels[baseline], color="black", linestyle=":", label=baseline)
    panel.set_xticks(places, [f"{place:g}" for place in places])
    panel.xaxis.set_minor_locator(NullLocator())
    panel.set(title=title, xlabel=across, ylabel="PSNR (dB)")


def add_legend(figure: Figure) -> None:
    """Name the curves of the first panel, at the side, where the legend can hide none of them."""
    lines, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(lines, names, loc="outside right center", fontsize="small")
