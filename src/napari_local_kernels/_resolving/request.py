"""What a user asks for: where the settings start from, and what is changed in them."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from .._auto.deconvolution import usual_settings
from .._methods.adaptive import AdaptiveFilter
from .._methods.deconvolution import method_named
from .._methods.registry import METHODS
from .._model import checks
from .._model.curves import NAMED_CURVES, Curve, Loss, uses_gamma
from .._model.noise_model import NoiseModel
from .._model.point_spread import PSF
from .._settings import presets
from .._settings.fields import FIELDS
from .._settings.layout import Layout
from .._settings.settings import Settings
from .axes import AXIS_OPTIONS, checked_axis_options
from .names import curve_names, curve_parameters, find_name

#: The fields that say what is done to an image, as against what it is.
METHOD_FIELDS = tuple(name for name, one in FIELDS.items() if one.group != "layout")
#: Those of them that a user types.
TYPED_FIELDS = tuple(name for name in METHOD_FIELDS if FIELDS[name].group != "measured")
#: The keywords that change single settings.
CHANGES = ("gamma", "strength", *curve_parameters(), *METHOD_FIELDS, *AXIS_OPTIONS)
# A convex loss goes on pulling beyond gamma. Any other has to reach past the noise to remove it.
_GAMMA_PER_NOISE = {"convex": 0.5, "other": 2.5}
# Auto's method has none of these settings. One that is given alone asks for the preset that has.
_PRESETS_BY_SETTING = {
    "patch": "Non-local means", "noise": "Non-local means", "window": "Bilateral",
    "spatial_sigma": "Bilateral", "iterations": "Bilateral", "form": "Bilateral",
}  # fmt: skip


@dataclass(frozen=True)
class Request:
    """With nothing in it, it asks for Auto."""

    saved: Settings | None = None
    preset: str | None = None
    curve: str | Curve | None = None  #: a name leaves γ to the noise
    changes: Mapping[str, Any] = field(default_factory=dict)
    for_comparison: bool = False  #: starts from the paper's settings, in place of Auto's
    deconvolves: bool = False
    psfs: Sequence[PSF] = ()  #: for all channels or for each, in place of a saved one
    micrometres: Sequence[float] | None = None  #: the image's voxel size, for the PSF
    prepare_psf: bool = True  #: takes the background off a raw PSF, and centres it
    gamma_per_noise: float | None = None  #: for a curve that is named, in place of the usual

    @classmethod
    def of(
        cls,
        settings: Settings | None = None,
        *,
        deconvolves: bool = False,
        preset: str | None = None,
        kernel: Any = None,
        loss: Any = None,
        prepare_psf: bool = True,
        **keywords: Any,
    ) -> "Request":
        """Check the keywords of a public function. None changes nothing."""
        if not isinstance(settings, Settings | None):
            raise TypeError(f"settings must be Settings or None, got {settings!r}")
        if unknown := [name for name in keywords if name not in CHANGES]:
            raise TypeError(
                f"there is no option {unknown[0]!r}; those for settings are {', '.join(CHANGES)}"
            )
        if settings is not None and preset is not None:
            raise ValueError("give `settings` or `preset`, not both")
        if kernel is not None and loss is not None:
            raise ValueError("give `kernel` or `loss`, not both")
        changes = {name: value for name, value in keywords.items() if value is not None}
        family, curve = ("kernel", kernel) if loss is None else ("loss", loss)
        if isinstance(curve, Curve):
            changes.setdefault("gamma", curve.gamma)
        elif curve is not None:
            curve = find_name(family, curve, curve_names(family))
        if deconvolves and "method" in changes:
            changes["method"] = method_named(changes["method"])
        if preset is not None:
            preset = find_name("preset", preset, presets.PRESETS)
        return cls(
            settings, preset, curve, checked_axis_options(changes), deconvolves=deconvolves,
            prepare_psf=checks.one_of("prepare_psf", prepare_psf, (False, True)),
        )  # fmt: skip

    def check(self) -> None:
        """Refuse what suits no image, before a whole folder fails with it or Auto has run."""
        if self.deconvolves and self.saved and self.saved.psf is None:
            raise ValueError(
                "`settings` must be those of a deconvolution, and these hold no PSF; "
                "tune(image, psf=psf) gives some that do"
            )
        method = self.example().method
        for name in ("across_time", "time_axis"):
            is_asked = self.changes.get(name, False) is not False
            if is_asked and not FIELDS["time_axis"].applies_to(method):
                raise ValueError(
                    f"`{name}` is for Auto; another method takes time as it does space, with T "
                    "among its `axes`"
                )

    def example(self) -> Settings:
        """Settings of the kind that an image would get, without a look at one."""
        if self.saved:
            return self.applied_to(self.saved)
        if self.deconvolves:
            return self.applied_to(usual_settings(PSF([[1]]), {}))
        return self.applied_to(self.for_noise(1.0, Layout.stated((1, 1))))

    def with_noise(self, model: NoiseModel | None) -> "Request":
        """With this noise model in the place of the one that was given, or with none."""
        others = {name: value for name, value in self.changes.items() if name != "noise_model"}
        return dataclasses.replace(self, changes=others | ({"noise_model": model} if model else {}))

    def given(self, *names: str) -> dict[str, Any]:
        return {name: self.changes[name] for name in names if name in self.changes}

    @property
    def gives_noise(self) -> bool:
        """Whether it has a noise model that leaves nothing to measure."""
        model = self.changes.get("noise_model")
        return isinstance(model, NoiseModel) and not model.provisional

    @property
    def is_auto(self) -> bool:
        """Auto's strength is for its own method, and would ruin the image in another."""
        has_start = self.saved or self.preset or self.for_comparison
        return not has_start and (self.deconvolves or self._method == AdaptiveFilter.name)

    @property
    def _method(self) -> Any:
        """The one that is asked for, or that the other options imply."""
        if "block" in self.changes:
            implied = "transform"
        else:
            is_local = self.curve or self.for_comparison or self.given(*_PRESETS_BY_SETTING)
            implied = "local" if is_local else AdaptiveFilter.name
        return FIELDS["method"].checked(self.changes.get("method", implied))

    def for_noise(self, noise: float, layout: Layout) -> Settings:
        """The start that needs to know no more of an image than its noise's standard deviation."""
        if self.preset:
            return presets.preset_settings(self.preset, noise, layout)
        method = self._method
        if self.curve:
            curve = self.curve_from(None)
            share = "convex" if isinstance(curve, Loss) and curve.convex else "other"
            ratio = self.gamma_per_noise or _GAMMA_PER_NOISE[share]
            gamma = float(f"{ratio * noise:.3g}") if uses_gamma(curve) else 1.0
            window = presets.default_window(len(layout.axes))
            start = Settings(curve, method=method, window=window, **layout.fields_for(method))
            return start.replace(gamma=gamma)
        if self.for_comparison:
            start = presets.comparison_settings(noise, layout)
            has_window = "window" in METHODS[method].uses
            return start.replace(
                method=method, window=start.window if has_window else Settings.window
            )
        if method != "local":
            return presets.default_settings(method, noise, layout)
        implied = (preset for name, preset in _PRESETS_BY_SETTING.items() if name in self.changes)
        diffuses = self.changes.get("form") == "division-free"
        name = "Anisotropic diffusion" if diffuses else next(implied, "Bilateral")
        return presets.preset_settings(name, noise, layout)

    def applied_to(self, start: Settings) -> Settings:
        # All at once, because the steps between two valid settings need not be valid.
        changes = self.given("gamma", *METHOD_FIELDS)
        if self.for_comparison and not (self.saved or self.preset):
            changes.setdefault("form", "division-free")
        if not FIELDS["time_axis"].applies_to(changes.get("method", start.method)):
            changes["time_axis"] = None
        if (curve := self.curve_from(start.curve)) != start.curve:
            changes["curve"] = curve
        settings = start.replace(**changes)
        if "strength" not in self.changes:
            return settings
        factor = checks.positive("strength", self.changes["strength"])
        return settings.replace(sigma=factor * settings.sigma)

    def curve_from(self, start: Any) -> Any:
        """The curve that is asked for, with the γ of the one that it replaces, if any."""
        curve: Any = self.curve or start
        if isinstance(curve, str):
            kind: Any = NAMED_CURVES[curve]
            curve = start if type(start) is kind else kind(gamma=start.gamma if start else 1.0)
        for name, value in self.given(*curve_parameters()).items():
            owners = curve_parameters()[name]
            if type(curve).__name__ not in owners:
                raise ValueError(f"`{name}` is for {' and '.join(owners)} only; choose that too")
            curve = dataclasses.replace(curve, **{name: value})
        return curve
