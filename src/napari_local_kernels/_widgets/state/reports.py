"""What happened, in words."""

from typing import Any

from ..._api.settings import Settings
from ..._methods.registry import METHODS
from ..tasks.comparing import Compared
from ..tasks.denoising import Denoised
from ..tasks.scores import Score

RUN_COLUMNS = ["Curve", "σ", "γ", "Local dB", "Input dB", "Local / MAP", "Method", "Layer"]
_LAZY = "The new layers are lazy: napari computes the part that it shows."


def of_denoised(done: dict[str, tuple[Settings, Denoised]]) -> str:
    """By the names of the sources."""
    outcomes = [(settings, one.outcome) for settings, one in done.values() if one.outcome]
    seconds = sum(one.seconds for _, one in done.values())
    lines = [f"Done in {duration(seconds)}." if len(outcomes) == len(done) else _LAZY]
    for name, (settings, _) in done.items():
        if not settings.sigma:
            lines.append(f"{name} is unchanged: σ is 0, as Auto sets it where it finds no noise.")
    for settings, outcome in outcomes:
        if METHODS[settings.method].is_global:
            iterations = len(outcome.objective) - 1
            lines.append(_of_solver(settings, outcome.converged, f"{iterations} iterations"))
    return "\n".join(dict.fromkeys(lines))


def of_compared(done: Compared, settings: Settings) -> str:
    figures = done.figures
    effort = f"{figures.solution.iterations} iterations, {duration(figures.map_seconds)}"
    lines = [
        f"Local agrees with MAP to {figures.psnr:.1f} dB; the unfiltered image, to "
        f"{figures.psnr_input:.1f} dB (PSNR, peak {figures.peak:.5g}).",
        f"Local took {duration(figures.local_seconds)}. {_of_bound(figures.error_bound)}",
        _of_solver(settings, figures.solution.converged, effort),
    ]
    if done.crop:
        lines.append(f"{_LAZY} These figures are of {done.crop.size_in_words} pixels in view.")
    return "\n".join(line.strip() for line in lines)


def run_in_columns(source: str, settings: Settings, figures: dict[str, Any]) -> list[str]:
    """See `RUN_COLUMNS`."""
    return [
        repr(settings.curve).partition("(")[0],
        f"{settings.sigma:g}",
        f"{settings.gamma:.4g}" if settings.curve._uses_gamma else "",
        f"{figures['psnr']:.1f}",
        f"{figures['psnr_input']:.1f}",
        f"{duration(figures['local_seconds'])} / {duration(figures['map_seconds'])}",
        METHODS[settings.method].label,
        source,
    ]


def of_scores(scores: dict[str, Score]) -> str:
    return "\n".join(
        f"{name}:\tPSNR {one.psnr:.2f} dB,  SSIM {one.ssim:.3f}" for name, one in scores.items()
    )


def _of_bound(bound: float | None) -> str:
    if bound is None:
        return ""
    return f"It is within {_rounded_up(bound)} grey levels (RMS) of the global optimum."


def _of_solver(settings: Settings, converged: bool, effort: str) -> str:
    if not converged:
        return (
            f"The MAP solver did not converge ({effort}). Raise Tolerance or Most iterations "
            "under More settings."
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


def duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds >= 1 else f"{float(f'{1000 * seconds:.2g}'):g} ms"
