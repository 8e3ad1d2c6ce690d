"""What the report and the widget draw of the findings."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._model.arrays import Array
from .._model.noise_model import ChannelNoise
from .findings import ByBrightness
from .planting import PlantedSpots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BLUE, ORANGE, GREY, PINK = "#3d9be9", "#e08a00", "#8c8c8c", "#d6408b"
SPOT_HEIGHT = "height of the spot, in deviations of the noise"
_BRIEF = ", one frame"


def spot_curves(spots: Sequence[PlantedSpots], channel: int) -> dict[str, tuple[Array, Array]]:
    """The heights and the percentages that are kept, by the name of each kind of spot."""
    kinds: dict[str, list[tuple[float, float]]] = {}
    for one in sorted(spots, key=lambda one: one.brief):
        if one.channel == channel:
            name = f"width {one.width:g} px{_BRIEF if one.brief else ''}"
            kinds.setdefault(name, []).append((one.height, 100 * one.kept))
    return {name: (np.array(rows)[:, 0], np.array(rows)[:, 1]) for name, rows in kinds.items()}


def draw_spots(axes: "Axes", lines: Mapping[str, tuple[Array, Array]]) -> None:
    widths = list(dict.fromkeys(name.removesuffix(_BRIEF) for name in lines))
    for name, line in lines.items():
        colour = (ORANGE, BLUE, PINK)[widths.index(name.removesuffix(_BRIEF)) % 3]
        is_brief = name.endswith(_BRIEF)
        axes.plot(*line, ".--" if is_brief else ".-", color=colour, label="" if is_brief else name)
    if any(name.endswith(_BRIEF) for name in lines):
        axes.plot([], [], "--", color=GREY, label="one frame")
    axes.axhline(100, color=GREY, linewidth=0.6, linestyle=":")
    axes.set_ylim(0, max(110, axes.get_ylim()[1]))
    axes.set_ylabel("height kept, %")
    axes.legend(frameon=False, fontsize=8, labelspacing=0.2, loc="lower right", ncols=2)


def draw_noise(axes: "Axes", found: ByBrightness, model: ChannelNoise) -> None:
    brightness = np.linspace(found.brightness.min(), found.brightness.max(), 100)
    axes.plot(brightness, np.sqrt(model.variance(brightness)), color=GREY, label="noise model")
    axes.plot(found.brightness, found.noise, "o", color=BLUE, markersize=4, label="raw image")
    axes.plot(found.brightness, found.uncertainty, ".-", color=ORANGE, label="result")
    axes.set_ylim(bottom=0)
    axes.set(xlabel="brightness, grey levels", ylabel="standard deviation, grey levels")
    axes.legend(frameon=False, fontsize=8, labelspacing=0.2)
