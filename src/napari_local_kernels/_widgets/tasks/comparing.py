"""What Compare computes, for every level of a layer."""

from typing import Any, NamedTuple

from ..._engine.threads import ThreadPool
from ..._engine.tiles import Region
from ..._running import running
from ..._running.agreement import compare_methods, psnr, subtract, value_range
from ..._running.images import accept, is_lazy
from ..._running.plan import Plan
from ..._running.results import Comparison
from ..._settings.settings import Settings
from .crops import LARGE_CROP, Crop, crop_around
from .denoising import Previewed, coarser_levels, denoise_in_view
from .differences import display_limit
from .warm_up import compile_for


class Compared(NamedTuple):
    local: list[Any]
    map: list[Any]
    difference: list[Any]
    limit: float
    figures: Comparison
    crop: Crop | None  #: on which the figures were taken, if not on the whole image


class Agreement(NamedTuple):
    psnr: float
    psnr_input: float
    settings: Settings
    converged: bool


def compare_in_view(
    levels: list[Any], level: int, settings: Settings, region: Region, pool: ThreadPool
) -> Previewed:
    """Each method reads its own halo around the region, and the solver's is the wider."""
    local, solved = (
        denoise_in_view(levels, level, one, region, pool) for one in running.both_views(settings)
    )
    whole = {"source": local.before, "local": local.after, "MAP": solved.after}
    given, filtered, optimum = map(Plan.of(accept(levels[level]), settings).colours, whole.values())
    ours, untouched = (psnr(one, optimum, value_range(given)) for one in (filtered, given))
    images = {name: image[local.shown] for name, image in whole.items()}
    return Previewed(images, Agreement(ours, untouched, settings, solved.outcome.converged))


def compare_levels(
    levels: list[Any], settings: Settings, view: Region, pool: ThreadPool
) -> Compared:
    image, crop, views = accept(levels[0]), None, running.both_views(settings)
    for one in views:
        compile_for(image, one, pool)
    with pool.part(0, 0.95 if len(levels) == 1 else 0.7):
        if is_lazy(image):
            first = [running.run(image, one, pool) for one in views]
            crop = crop_around(image, settings, view, LARGE_CROP)
            figures = compare_methods(crop.pixels, crop.settings, pool)
        else:
            figures = compare_methods(image, settings, pool)
            first = [figures.local, figures.map]
    with pool.part(0.7, 1):
        local, solved = (
            [full, *coarser_levels(levels, one, pool)]
            for full, one in zip(first, views, strict=True)
        )
    difference = [
        figures.difference if one is figures.local else subtract(one, other)
        for one, other in zip(local, solved, strict=True)
    ]
    return Compared(local, solved, difference, display_limit(figures.difference), figures, crop)


def peak_of(image: Any, settings: Settings, view: Region) -> float:
    """The peak of the PSNR that `compare_levels` gives."""
    image = accept(image)
    pixels = crop_around(image, settings, view, LARGE_CROP).pixels if is_lazy(image) else image
    return float(value_range(Plan.of(image, settings).colours(pixels)))
