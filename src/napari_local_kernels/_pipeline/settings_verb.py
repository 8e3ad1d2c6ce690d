"""What the verbs that follow `Settings` share: choosing them, announcing them and saving them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from .._engine.threads import ThreadPool
from .._files.formats import WRITABLE_SUFFIXES
from .._noise.in_words import figure
from .._resolving.request import Request
from .._resolving.saved import SHARE_OF_A_GLANCE
from .._resolving.start import own_noise
from .._running.plan import Plan
from .._settings.fields import FIELDS
from .._settings.settings import as_record
from .finding import is_folder_run
from .noise_in_words import noise_in_words
from .options import Options
from .run import Run
from .settings_choice import SettingsChoice
from .sources import array_of

_ONE_IMAGE_ONLY = (
    "`save_settings` needs a single image; each result holds its own settings, which `settings` "
    "can read"
)


@dataclass(frozen=True)
class SettingsVerb:
    choice: SettingsChoice
    save_settings: Path | None = None
    endings: ClassVar[Sequence[str]] = WRITABLE_SUFFIXES

    def check(self, options: Options) -> None:
        self.choice.request.check()
        if self.save_settings is None:
            return
        if is_folder_run(options) or options.series == "all":
            raise ValueError(_ONE_IMAGE_ONLY)
        if self.save_settings.suffix.lower() != ".json":
            raise ValueError(f"`save_settings` must end in .json, got {self.save_settings}")

    @contextmanager
    def planned(self, run: Run) -> Iterator[tuple[Plan, dict[str, Any]]]:
        """Yield the image's plan and its results' record. Save the settings once those exist."""
        if self.save_settings and run.job.part:
            raise ValueError(_ONE_IMAGE_ONLY)
        if self.save_settings:
            run.guard.check(self.save_settings)
        settings = self.choice.settings_for(run.job.image, run.options.threads, run.tracker)
        plan = Plan.of(run.job.image, settings)
        _announce(plan, run)
        if is_folder_run(run.options):
            _note_noise(plan, self.choice.request, run)
        reach = {"reach_in_frames": plan.reach_in_frames} if plan.reach_in_frames else {}
        yield plan, run.record(settings=as_record(settings), **reach)
        if self.save_settings:
            run.save_text(self.save_settings, settings.to_json())


def _note_noise(plan: Plan, request: Request, run: Run) -> None:
    image, notes = run.job.image, run.tracker.notes
    with ThreadPool(run.options.threads) as pool:
        model = own_noise(array_of(image), request, plan.settings, pool, SHARE_OF_A_GLANCE)
    notes.noise = "; ".join(figure(noise.std) for noise in model.channels)
    notes.noise_in_detail = "\n".join(noise_in_words(model, image))


def _announce(plan: Plan, run: Run) -> None:
    letters, say = plan.letters, run.tracker.say
    sides = plan.on_image_axes(plan.method.sides(), 1)
    extent = next((name for name in plan.method.uses if FIELDS[name].unit == "pixels"), None)
    text = f"  filtering along {''.join(letters[axis] for axis in plan.axes)}"
    if extent:
        text += f", {extent} {' x '.join(str(sides[axis]) for axis in plan.axes)}"
    if plan.time_axis is not None and plan.reach_in_frames:
        text += f", with neighbouring frames along {letters[plan.time_axis]}"
    if plan.channel_axis is not None:
        text += f", with weights shared along {letters[plan.channel_axis]}"
    # These two would fill the screen. The result's record has them.
    say(f"{text}\n  {plan.settings.replace(noise_model=None, blend=None, levels=None)!r}")
    if plan.declines_frames:
        say("  `across_time` is not used: the neighbouring frames differ too much")
    if model := plan.settings.noise_model:
        say("\n".join(f"  noise: {line}" for line in noise_in_words(model, run.job.image)))
    for axis in plan.axes if extent and isinstance(getattr(plan.settings, extent), int) else ():
        if sides[axis] == 1 < plan.shape[axis]:
            say(
                f"  the {extent} does not reach the next step along {letters[axis]}; a wider "
                f"`{extent}` would, or one side for each axis"
            )
