"""Where the settings start from and what is changed in them, and the settings for one image."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import kernels
from .._api import presets
from .._api.measuring import noise_level
from .._api.plan import Plan
from .._api.setting_fields import FIELDS
from .._api.settings import Settings
from .._auto.functions import tune
from .._files.image_file import ImageFile
from .._model import checks
from .._model.curves import NAMED_CURVES, Loss
from .layout import LAYOUT_FIELDS, checked_layout, choose_layout, moved_to
from .names import curve_names, curve_parameters, find_name
from .options import as_path
from .record import Saved, load_saved
from .reporting import Tracker
from .sources import array_of

_PLAIN_FIELDS = tuple(
    name for name, field in FIELDS.items() if field.group in ("everyday", "further")
)
#: The keywords that change single settings.
CHANGES = ("gamma", "strength", *curve_parameters(), *_PLAIN_FIELDS, *LAYOUT_FIELDS)
# A convex loss goes on pulling beyond gamma. Any other has to reach past the noise to remove it.
_GAMMA_PER_NOISE = {"convex": 0.5, "other": 2.5}


@dataclass(frozen=True)
class SettingsChoice:
    saved: Saved | None
    preset: str | None
    curve: str | None
    changes: Mapping[str, Any]
    for_comparison: bool = False  #: starts from the paper's settings, in place of Auto's

    @classmethod
    def of(
        cls,
        settings: Settings | str | os.PathLike[str] | None = None,
        *,
        preset: str | None = None,
        kernel: str | None = None,
        loss: str | None = None,
        **changes: Any,
    ) -> "SettingsChoice":
        """Take the keywords of `denoise_file`. None changes nothing."""
        if unknown := [name for name in changes if name not in CHANGES]:
            raise TypeError(
                f"there is no option {unknown[0]!r}; those for settings are {', '.join(CHANGES)}"
            )
        if settings is not None and preset is not None:
            raise ValueError("give `settings` or `preset`, not both")
        if kernel is not None and loss is not None:
            raise ValueError("give `kernel` or `loss`, not both")
        family, curve = ("kernel", kernel) if loss is None else ("loss", loss)
        return cls(
            _saved(settings),
            None if preset is None else find_name("preset", preset, presets.PRESETS),
            None if curve is None else find_name(family, curve, curve_names(family)),
            checked_layout({name: value for name, value in changes.items() if value is not None}),
        )

    def check(self) -> None:
        """Refuse what suits no image, before a whole folder fails with it or Auto has run."""
        start = self.saved.settings if self.saved else Settings(kernels.Gaussian(1.0))
        if preset := self._preset():
            start = presets.preset_settings(preset, 1.0, start)
        elif self.for_comparison and not self.saved:
            start = presets.comparison_settings(1.0, start)
        self._changed(start, {})

    def request(self) -> dict[str, Any]:
        saved = self.saved.settings.to_dict() if self.saved else None
        starts = {"preset": self.preset, "curve": self.curve, "settings": saved}
        return {name: value for name, value in starts.items() if value} | dict(self.changes)

    def settings_for(self, image: ImageFile, threads: int | None, tracker: Tracker) -> Settings:
        layout = choose_layout(image, self.changes, self.saved, lambda n: tracker.say(f"  {n}"))
        # A window that does not suit these axes is refused before Auto has run.
        Plan.of(image, layout.replace(**self._given("window", "patch")))
        if self.saved:
            return self._changed(self.saved.settings, moved_to(layout, self.saved, image))
        if preset := self._preset():
            start = presets.preset_settings(preset, noise_level(array_of(image), layout), layout)
        elif self.curve:
            start = self._start_for_curve(image, layout)
        elif self.for_comparison:
            start = presets.comparison_settings(noise_level(array_of(image), layout), layout)
        else:
            progress = tracker.stage("choosing settings", 0.2)
            fields = presets.layout_of(layout)
            start = tune(array_of(image), threads=threads, progress=progress, **fields)
            if not start.sigma:
                tracker.say("  Auto finds no noise to remove")
        return self._changed(start, {})

    def _preset(self) -> str | None:
        """Auto's strength is for its own method, and would ruin the image in another."""
        if self.preset or self.saved or self.curve or self.for_comparison:
            return self.preset
        if self.changes.get("method") == "map":
            return "Huber TV"
        return "Anisotropic diffusion" if self.changes.get("form") == "division-free" else None

    def _start_for_curve(self, image: ImageFile, layout: Settings) -> Settings:
        curve = self._curve(layout)
        gamma = self.changes.get("gamma", 1.0)
        if "gamma" not in self.changes and curve._uses_gamma:
            convex = isinstance(curve, Loss) and curve.convex
            factor = _GAMMA_PER_NOISE["convex" if convex else "other"]
            gamma = float(f"{factor * noise_level(array_of(image), layout):.3g}")
        return layout.replace(gamma=gamma, window=presets.default_window(len(layout.axes or ())))

    def _changed(self, start: Settings, changes: dict[str, Any]) -> Settings:
        # All at once, because the steps between two valid settings need not be valid.
        if self.for_comparison and not (self.saved or self.preset):
            changes = changes | {"form": "division-free"}
        changes = changes | self._given("gamma", *_PLAIN_FIELDS)
        if "strength" in self.changes:
            factor = checks.positive("strength", self.changes["strength"])
            changes["sigma"] = factor * FIELDS["sigma"].checked(changes.get("sigma", start.sigma))
        return start.replace(curve=self._curve(start), **changes)

    def _curve(self, start: Settings) -> Any:
        curve: Any = start.curve
        if self.curve and self.curve != type(curve).__name__:
            kind: Any = NAMED_CURVES[self.curve]
            curve = kind(gamma=start.gamma)
        for name, value in self._given(*curve_parameters()).items():
            owners = curve_parameters()[name]
            if type(curve).__name__ not in owners:
                raise ValueError(f"`{name}` is for {' and '.join(owners)} only; choose that too")
            curve = dataclasses.replace(curve, **{name: value})
        return curve

    def _given(self, *names: str) -> dict[str, Any]:
        return {name: self.changes[name] for name in names if name in self.changes}


def _saved(settings: Any) -> Saved | None:
    if settings is None:
        return None
    if isinstance(settings, Settings):
        return Saved(settings, None)
    return load_saved(as_path("settings, unless it is Settings or None,", settings))
