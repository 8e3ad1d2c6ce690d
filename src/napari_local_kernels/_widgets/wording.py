"""Figures in words."""

from .._api.results import MapResult
from .._api.settings import Settings
from .scores import Score
from .work import Compared, Denoised

_LAZY = "The new layers are lazy: napari computes the part that it shows."


def of_denoised(done: Denoised, settings: Settings, *, lazy: bool) -> str:
    if lazy:
        return _LAZY
    if done.solution:
        return _of_solution(done.solution, settings, done.seconds)
    return f"Filtered in {_time(done.seconds)}. {_of_bound(done.bound)}".strip()


def of_compared(done: Compared, settings: Settings) -> str:
    figures = done.figures
    lines = [
        f"Local agrees with MAP to {figures.psnr:.1f} dB; the unfiltered image, to "
        f"{figures.psnr_input:.1f} dB (PSNR, peak {figures.peak:.5g}).",
        f"The local filter took {_time(figures.local_seconds)}. {_of_bound(figures.error_bound)}",
        _of_solution(figures.solution, settings, figures.map_seconds),
    ]
    if done.crop:
        lines.append(f"{_LAZY} These figures are of {done.crop.size_in_words} pixels in view.")
    return "\n".join(line.strip() for line in lines)


def of_scores(scores: dict[str, Score]) -> str:
    return "\n".join(
        f"{name}:\tPSNR {one.psnr:.2f} dB,  SSIM {one.ssim:.3f}" for name, one in scores.items()
    )


def _of_bound(bound: float | None) -> str:
    if bound is None:
        return ""
    return f"It is within {_rounded_up(bound)} grey levels (RMS) of the global optimum."


def _of_solution(solution: MapResult, settings: Settings, seconds: float) -> str:
    effort = f"{solution.iterations} iterations, {_time(seconds)}"
    if not solution.converged:
        return (
            f"The MAP solver did not converge ({effort}; error {solution.residual:.1g}). Raise "
            "Tolerance or Most iterations under More settings."
        )
    if not settings.loss.convex or settings.noise:
        return f"The MAP solver reached a stationary point of a non-convex problem ({effort})."
    return f"The MAP solver converged ({effort})."


def _rounded_up(value: float) -> str:
    """Two digits that are still a bound."""
    nearest = float(f"{value:.2g}")
    if nearest < value:
        nearest += 10.0 ** (int(f"{value:e}".partition("e")[2]) - 1)
    return f"{float(f'{nearest:.2g}'):g}"


def _time(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{float(f'{1000 * seconds:.2g}'):g} ms"
