"""Turn the options into settings for one image."""

import dataclasses
from argparse import Namespace
from typing import Any

from .. import kernels
from .._api import presets
from .._api.plan import Plan
from .._api.settings import Settings
from .._auto.functions import tune
from .._auto.noise import noise_level
from .._files.image_file import ImageFile
from .._model.curves import NAMED_CURVES, Loss
from .arguments import curve_parameters, flag
from .console import Console
from .layout import choose_layout, moved_to
from .record import Saved

_LAYOUT_FIELDS = tuple(presets.layout_of(Settings(kernels.Constant())))
_PLAIN_FIELDS = tuple(
    field.name for field in dataclasses.fields(Settings)[1:] if field.name not in _LAYOUT_FIELDS
)
# A convex loss goes on pulling beyond gamma. Any other has to reach past the noise to remove it.
_GAMMA_PER_NOISE = {"convex": 0.5, "other": 2.5}


def given_options(options: Namespace) -> dict[str, Any]:
    """All options that were given and bear on the settings."""
    return _given(
        options, "preset", "curve", "gamma", *curve_parameters(), *_PLAIN_FIELDS, *_LAYOUT_FIELDS
    )


def check_options(options: Namespace, saved: Saved | None) -> None:
    """Refuse what suits no image, before a whole folder fails with it or Auto has run."""
    start = saved.settings if saved else Settings(kernels.Gaussian(1.0))
    if preset := _preset(options):
        start = presets.preset_settings(preset, 1.0, start)
    elif options.command == "compare" and not saved:
        start = presets.comparison_settings(1.0, start)
    _overridden(start, options, {})


def choose_settings(
    image: ImageFile, options: Namespace, saved: Saved | None, console: Console
) -> Settings:
    layout = choose_layout(image, options, saved, lambda note: console.say(f"  {note}"))
    # A window that does not suit these axes is refused before Auto has run.
    Plan.of(image, layout.replace(**_given(options, "window", "patch")))
    if saved:
        return _overridden(saved.settings, options, moved_to(layout, saved, image))
    if preset := _preset(options):
        start = presets.preset_settings(preset, noise_level(image.data, layout), layout)
    elif options.curve:
        start = _start_for_curve(image, options, layout)
    elif options.command == "compare":
        start = presets.comparison_settings(noise_level(image.data, layout), layout)
    else:
        with console.progress("choosing settings") as progress:
            fields = presets.layout_of(layout)
            start = tune(image.data, threads=options.threads, progress=progress, **fields)
        if not start.sigma:
            console.say("  Auto finds no noise to remove")
    return _overridden(start, options, {})


def _preset(options: Namespace) -> str | None:
    """Auto's strength is for the normalized filter, and would ruin the image in another method."""
    if options.preset or options.settings or options.curve or options.command == "compare":
        preset: str | None = options.preset
        return preset
    if options.method == "map":
        return "Huber TV"
    return "Anisotropic diffusion" if options.form == "division-free" else None


def _start_for_curve(image: ImageFile, options: Namespace, layout: Settings) -> Settings:
    curve = _curve(layout, options)
    gamma = options.gamma or 1.0
    if options.gamma is None and curve._uses_gamma:
        factor = _GAMMA_PER_NOISE["convex" if isinstance(curve, Loss) and curve.convex else "other"]
        gamma = float(f"{factor * noise_level(image.data, layout):.3g}")
    return layout.replace(gamma=gamma, window=presets.default_window(len(layout.axes or ())))


def _overridden(start: Settings, options: Namespace, changes: dict[str, Any]) -> Settings:
    # All at once, because the steps between two valid settings need not be valid.
    if options.command == "compare" and not (options.settings or options.preset):
        changes = changes | {"form": "division-free"}
    changes = changes | _given(options, "gamma", *_PLAIN_FIELDS)
    return start.replace(curve=_curve(start, options), **changes)


def _curve(start: Settings, options: Namespace) -> Any:
    curve: Any = start.curve
    if options.curve and options.curve != type(curve).__name__:
        kind: Any = NAMED_CURVES[options.curve]
        curve = kind(gamma=start.gamma)
    for name, value in _given(options, *curve_parameters()).items():
        owners = curve_parameters()[name]
        if type(curve).__name__ not in owners:
            raise ValueError(f"{flag(name)} is for {' and '.join(owners)} only; choose that too")
        curve = dataclasses.replace(curve, **{name: value})
    return curve


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(options, name, None)) is not None}
