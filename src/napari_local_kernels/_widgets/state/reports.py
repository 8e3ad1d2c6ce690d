"""What happened, in words."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from ..._checking.verdicts import of_removed
from ..._methods.registry import METHODS
from ..._model import curves
from ..._model.noise_model import NoiseModel
from ..._noise.in_words import figure
from ..._running.agreement import agreement_in_words
from ..._settings.fields import FIELDS
from ..._settings.settings import Settings
from ..layers.reading import channel_label
from ..layers.results import DIFFERENCE, REMOVED, REMOVED_SIGNAL, UNCERTAINTY
from ..tasks.comparing import Agreement, Compared
from ..tasks.denoising import Denoised
from ..tasks.diagnostics import in_blocks
from ..tasks.scores import Score

RUN_COLUMNS = ["Curve", "σ", "γ", "Local dB", "Input dB", "Local / MAP", "Works on", "Layer"]
#: What both methods of a comparison work on, by whether that is blocks.
WORKS_ON = {False: "Pairs of pixels", True: "Blocks (cosine transform)"}
_SEE_CHECK = "Faint spots may still have lost height: see Check."
_LAZY = "The new layers are lazy: napari computes the part that it shows."
_MOST_LISTED = 4


def of_denoised(done: dict[str, tuple[Settings, Denoised]]) -> str:
    """By the names of the sources."""
    outcomes = [(settings, one.outcome) for settings, one in done.values() if one.outcome]
    seconds, lazy = sum(one.seconds for _, one in done.values()), len(outcomes) < len(done)
    removed_signal = of_most_removed({name: one.beyond_noise for name, (_, one) in done.items()})
    start = f"{_LAZY} In the part in view:" if lazy else f"Done in {duration(seconds)}."
    lines = [f"{start} {removed_signal}" if removed_signal else _LAZY if lazy else start]
    if removed_signal:
        lines[0] += f" {_SEE_CHECK}" if removed_signal == of_removed(0) else ""
        lines.append(of_noise({name: one.noise for name, (_, one) in done.items()}))
    for name, (settings, _) in done.items():
        if not settings.sigma:
            lines.insert(
                0, f"{name} is not smoothed: σ is 0, as Auto sets it where it finds no noise."
            )
    if frames := max(one.reach_in_frames for _, one in done.values()):
        lines.append(f"Each frame depends on up to {frames} frames before and after it.")
    for removed in (False, True):
        counts = (
            one.outliers
            for settings, one in done.values()
            if settings.remove_outliers == removed and (removed or settings.sigma)
        )
        if count := sum(counts):
            lines.append(_of_outliers(count, removed))
    for settings, outcome in outcomes:
        if METHODS[settings.method].is_global:
            iterations = len(outcome.objective) - 1
            lines.append(_of_solver(settings, outcome.converged, f"{iterations} iterations"))
    return "\n".join(dict.fromkeys(lines))


def of_most_removed(shares: Mapping[str, float | None]) -> str:
    """Of the layer where most of it is more than noise."""
    if not (known := {name: share for name, share in shares.items() if share is not None}):
        return ""
    worst = max(known, key=lambda name: known[name])
    text = of_removed(known[worst])
    return text if len(shares) == 1 or text == of_removed(0) else f"{worst}: {text}"


def of_noise(models: Mapping[str, NoiseModel | None]) -> str:
    """By the names of the layers."""
    stds = {
        name if len(model.channels) == 1 else channel_label(index): noise.std
        for name, model in models.items()
        if model
        for index, noise in enumerate(model.channels)
    }
    if not any(stds.values()):
        return "No noise was found." if stds else ""
    if len(stds) > _MOST_LISTED:
        return f"Noise: {figure(min(stds.values()))} to {figure(max(stds.values()))} grey levels."
    (name, first), *others = stds.items()
    rest = "".join(f", {figure(std)} in {other}" for other, std in others)
    return f"Noise: {figure(first)} grey levels{f' in {name}' if others else ''}{rest}."


def of_scales(limits: Sequence[float], roles: Collection[str | None]) -> str:
    """What the colours of differences or maps mean, for each panel in order."""
    if not limits:
        return ""
    ends = " / ".join(dict.fromkeys(figure(limit, 2) for limit in limits))
    if UNCERTAINTY in roles:
        return f"Purple is 0, and yellow {ends} grey levels."
    if REMOVED_SIGNAL in roles:
        return f"Red is +{ends} deviations. Beyond ±5 is more than noise."
    brighter = "local is brighter than MAP" if DIFFERENCE in roles else "the source is brighter"
    if DIFFERENCE in roles and REMOVED in roles:
        brighter = "the first of the two is brighter"
    return f"Red: {brighter}. Blue: it is darker. Full colour is ±{ends} grey levels."


def of_layers(texts: Mapping[str, Sequence[str]]) -> list[str]:
    """Each text once, with the names of its layers unless it holds for all."""
    lines = []
    for text in dict.fromkeys(text for each in texts.values() for text in each):
        names = [name for name, each in texts.items() if text in each]
        lines.append(f"{', '.join(names)}: {text}" if len(names) < len(texts) else text)
    return lines


def of_unused_frames(*, named: bool) -> str:
    start = "In a movie, much more noise can go" if named else "If this is a movie, more can go"
    return f"{start}: tick “{FIELDS['time_axis'].label}”."


def _of_outliers(count: int, removed: bool) -> str:
    pixels = "1 hot or dead pixel was" if count == 1 else f"{count:,} hot or dead pixels were"
    if removed:
        return f"{pixels} replaced."
    switch = FIELDS["remove_outliers"].label
    return f"{pixels} found and kept. “{switch}” replaces {'it' if count == 1 else 'them'}."


def of_agreements(found: Mapping[str, Agreement]) -> list[str]:
    """A line for each layer, by its name."""
    lines = []
    for name, one in found.items():
        line = agreement_in_words(*one)
        if math.isfinite(one.psnr) and math.isfinite(one.psnr_input):
            line += f" PSNR against MAP: {one.psnr:.1f} dB; input {one.psnr_input:.1f} dB."
        lines.append(f"{name}: {line}" if len(found) > 1 else line)
    return lines


def of_compared(done: Mapping[str, tuple[Settings, Compared]]) -> str:
    """By the names of the sources. All agreements come before the details."""
    agreements, details = {}, []
    for name, (settings, compared) in done.items():
        figures, converged = compared.figures, compared.figures.solution.converged
        agreements[name] = Agreement(figures.psnr, figures.psnr_input, settings, converged)
        effort = f"{figures.solution.iterations} iterations, {duration(figures.map_seconds)}"
        parts = [
            f"{name}:" * (len(done) > 1),
            f"Local took {duration(figures.local_seconds)}.",
            _of_bound(figures.error_bound),
            _of_solver(settings, converged, effort),
            f"The PSNR's peak is {figures.peak:.5g}.",
        ]
        if crop := compared.crop:
            parts.append(f"{_LAZY} These figures are of {crop.size_in_words} pixels in view.")
        details.append(" ".join(filter(None, parts)))
    return "\n".join([*of_agreements(agreements), *details])


def run_in_columns(source: str, settings: Settings, figures: dict[str, Any]) -> list[str]:
    """See `RUN_COLUMNS`."""
    return [
        repr(settings.curve).partition("(")[0],
        f"{settings.sigma:g}",
        f"{settings.gamma:.4g}" if curves.uses_gamma(settings.curve) else "",
        f"{figures['psnr']:.1f}",
        f"{figures['psnr_input']:.1f}",
        f"{duration(figures['local_seconds'])} / {duration(figures['map_seconds'])}",
        WORKS_ON[in_blocks(settings)],
        source,
    ]


def of_scores(scores: dict[str, Score]) -> str:
    psnr = ", ".join(f"{name} {one.psnr:.2f}" for name, one in scores.items())
    ssim = ", ".join(f"{name} {one.ssim:.3f}" for name, one in scores.items())
    return f"PSNR: {psnr} dB\nSSIM: {ssim}" if scores else ""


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
