"""Each setting, described once. Its check, its flag, its control and its JSON follow from this."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from .._methods.registry import METHODS
from .._model import checks
from .._model.blend import Blend
from .._model.levels import Levels
from .._model.neighbourhood import MAX_AXES, check_block, check_patch, check_window
from .._model.noise_model import NoiseModel
from .._model.point_spread import PSF
from .._model.stabiliser import Stabiliser

MAX_SIGMA = 1e6
MAX_PASSES = 100_000

Kind = Literal["choice", "flag", "number", "integer", "sides", "axes", "letters", "steps", "value"]


@dataclass(frozen=True)
class Field:
    name: str
    kind: Kind
    label: str
    help: str
    unit: str = ""
    #: With their labels: the values of a choice, or words that may stand for a number.
    choices: Mapping[Any, str] = field(default_factory=dict)
    least: float = -math.inf
    most: float = math.inf
    positive: bool = False
    optional: bool = False  #: None is allowed
    usual: tuple[float, float] | None = None  #: the range that is worth a slider
    #: "layout" describes the image, and "measured" is nothing that a user types.
    group: Literal["everyday", "further", "layout", "measured"] = "further"
    #: For the kind "value", its frozen dataclass; for "sides", its check.
    made_by: Any = None
    since: int = 1  #: the first format of settings files that has it
    only_denoising: bool = False  #: it has no meaning for a method that undoes a blur

    def applies_to(self, method: str) -> bool:
        """A field that is among no method's parameters is for all of them."""
        if self.only_denoising and "psf" in METHODS[method].uses:
            return False
        owners = [name for name, kind in METHODS.items() if self.name in kind.uses]
        return not owners or method in owners

    def checked(self, value: Any) -> Any:
        """Return the value as `Settings` keeps it, or raise an error that names the field."""
        name = self.name
        if value is None and self.optional:
            return None
        several = value if checks.is_sequence(value) else [value]
        match self.kind:
            case "choice":
                return checks.one_of(name, value, self.choices)
            case "flag":
                return checks.one_of(name, value, (False, True))
            case "number":
                return self._number(value)
            case "integer":
                return checks.integer(name, value, least=self.least, most=self.most)
            case "sides":
                return self.made_by(value)
            case "steps":
                return tuple(checks.positive(name, step) for step in several)
            case "letters":
                return checks.axis_letters(name, value)
            case "axes":
                axes = tuple(checks.integer(name, axis) for axis in several)
                if not 1 <= len(axes) <= MAX_AXES:
                    raise ValueError(
                        f"{name} must be one to {MAX_AXES} axes, such as (-2, -1), got {value!r}"
                    )
                return axes
        if not isinstance(value, self.made_by):
            raise TypeError(f"{name} must be a {self.made_by.__name__} or None, got {value!r}")
        return value

    def _number(self, value: Any) -> float | str:
        if self.choices and isinstance(value, str):
            if value not in self.choices:
                words = " or ".join(map(repr, self.choices))
                raise ValueError(f"{self.name} must be a number, {words}, got {value!r}")
            return value
        if self.positive:
            return checks.positive(self.name, value)
        return checks.number(self.name, value, least=self.least, most=self.most)


_ALL = [
    Field(
        "method", "choice", "Method",
        "A filter takes one quick pass. A MAP solver iterates until the whole image is the best "
        "compromise between the data and smoothness.",
        choices={name: method.label for name, method in METHODS.items()}, group="everyday",
    ),
    Field(
        "order", "choice", "Order",
        "How a loss becomes a kernel, and back. First order, k = ρ′/t, comes closest to the MAP "
        "solution. Second order is k = ρ″.",
        choices={1: "First", 2: "Second"}, group="everyday",
    ),
    Field(
        "sigma", "number", "Strength σ", "How strongly to smooth. 0 changes nothing.",
        least=0, most=MAX_SIGMA, usual=(0.1, 30), group="everyday",
    ),
    Field(
        "window", "sides", "Window",
        "The side of the neighbourhood: an odd number, or one for each axis.", "pixels",
        usual=(3, 31), group="everyday", made_by=check_window,
    ),
    Field(
        "patch", "sides", "Patch",
        "Pixels are compared by the patches around them, of this odd side. 1 compares single "
        "pixels; 5 is non-local means.", "pixels",
        usual=(1, 11), made_by=check_patch,
    ),
    Field(
        "spatial_sigma", "number", "Spatial sigma",
        "Near neighbours count more, within about this distance. Without it, the whole window "
        "counts alike.", "pixels",
        positive=True, optional=True, usual=(0.5, 10),
    ),
    Field(
        "noise", "number", "Noise allowance",
        "The noise's standard deviation. Patches that differ by no more than this noise explains "
        "count as equal. 0 allows nothing.", "intensity units",
        least=0, most=1e150,
    ),
    Field(
        "stabiliser", "value", "Even out the noise",
        "Makes the noise equally strong at every brightness and in every channel while filtering. "
        "The result is in the image's own units.",
        optional=True, group="measured", made_by=Stabiliser,
    ),
    Field(
        "form", "choice", "Form",
        "Normalized never overshoots, at any strength. Division-free keeps the mean and is closer "
        "to the MAP solution, but can overshoot above σ = 1.",
        choices={"normalized": "Normalized", "division-free": "Division-free"},
    ),
    Field(
        "alpha", "number", "Step α",
        "The step size of the division-free form. Give a number, or the word mean or optimal to "
        "compute it from the image.",
        choices={"mean": "mean", "optimal": "optimal"}, least=0,
    ),
    Field(
        "iterations", "integer", "Passes", "How many times the local filter is applied.",
        least=1, most=MAX_PASSES, usual=(1, 30),
    ),
    Field(
        "tol", "number", "Tolerance",
        "The solver stops when its remaining error is this share of what it has removed.",
        positive=True,
    ),
    Field(
        "max_iterations", "integer", "Most iterations",
        "The solver gives up after so many iterations.", least=1,
    ),
    Field(
        "axes", "axes", "Filter",
        "The axes that are filtered together. Along the others, each image is done by itself.",
        optional=True, group="layout",
    ),
    Field(
        "channel_axis", "integer", "Shared edges",
        "The channels along this axis are filtered together, as the colours of a photograph "
        "should be.",
        optional=True, group="layout",
    ),
    Field(
        "spacing", "steps", "Voxel size", "The step along each filtered axis, in any one unit.",
        optional=True, group="layout",
    ),
    Field(
        "rgba", "flag", "Opacity", "The last channel is opacity, and stays as it is.",
        group="layout",
    ),
    Field(
        "block", "sides", "Block",
        "The side of the blocks that are transformed, or one for each axis. The time grows with "
        "their area.", "pixels",
        usual=(2, 32), group="everyday", made_by=check_block, since=2,
    ),
    Field(
        "time_axis", "integer", "Use neighbouring frames",
        "Also use the frames before and after each frame, which removes much more noise.",
        optional=True, group="layout", since=2,
    ),
    Field(
        "fast", "flag", "Fast",
        "Auto uses only one size of block. That is several times faster, and leaves a little more "
        "noise.", since=2,
    ),
    Field(
        "find_outliers", "flag", "Keep hot pixels apart",
        "Hot and dead pixels stay as they are, and do not spread to their neighbours.", since=2,
    ),
    Field(
        "remove_outliers", "flag", "Remove hot pixels",
        "Replace hot and dead pixels by an estimate from their neighbours. Real spots are kept, "
        "down to a Gaussian width of 1 pixel.", group="everyday", since=2,
    ),
    Field(
        "noise_model", "value", "Noise model",
        "How the noise grows with brightness, and its spectrum. Otherwise each image is measured.",
        optional=True, group="measured", made_by=NoiseModel, since=2,
    ),
    Field(
        "blend", "value", "Blend", "The share of each size of block in the result.",
        optional=True, group="measured", made_by=Blend, since=2,
    ),
    Field(
        "psf", "value", "PSF", "The image that the microscope makes of one point.",
        optional=True, group="measured", made_by=PSF, since=2,
    ),
    Field(
        "denoise_first", "flag", "Denoise first",
        "Denoise the image before the blur is undone. A much smaller σ is then enough.", since=2,
    ),
    Field(
        "levels", "value", "Levels", "Each channel's background, saturation and weight.",
        optional=True, group="measured", made_by=Levels, since=2,
    ),
    Field(
        "background", "number", "Background",
        "No pixel of the result is darker than this. By default it is measured in each channel.",
        "intensity units",
        optional=True, since=2,
    ),
    Field(
        "saturation", "number", "Saturation",
        "A pixel with this value is only known to be at least this bright. By default it is "
        "measured in each channel.", "intensity units",
        optional=True, since=2,
    ),
    Field(
        "keep_brightness", "flag", "Keep the summed brightness",
        "Scale the result so that it holds as much light as the image. Without this, light that "
        "the blur carried across the border is put back, which matters in thin widefield stacks.",
        since=2,
    ),
    Field(
        "narrow_margin", "flag", "Narrow margin",
        "With a widefield PSF, estimate the specimen for only a few voxels beyond the image, and "
        "assume that it continues unchanged from there. That is several times faster.", since=3,
    ),
    Field(
        "find_blanks", "flag", "Keep blank areas apart",
        "Padding, zeroed rows, a scale bar and no-data values stay as they are, and do not spread "
        "to the pixels beside them.", since=3,
    ),
    Field(
        "keep_spots", "flag", "Keep spots",
        "Spots that stand out from the noise get their raw height back, for counting or measuring "
        "them. Their height is then as noisy as in the raw image.",
        group="everyday", since=3, only_denoising=True,
    ),
    Field(
        "flat_regions", "flag", "Exactly flat regions",
        "With a tolerance of 0.01 or more, total variation stops while a faint grain is left in "
        "its flat regions. This levels them all the same, which takes longer.", since=3,
    ),
    Field(
        "image_axes", "letters", "Axes", "What each axis is, in the image that they were made for.",
        optional=True, group="layout", since=3,
    ),
    Field(
        "renamed_from", "letters", "Axes in the file",
        "What that image's file called its axes, if the user has corrected it.",
        optional=True, group="layout", since=3,
    ),
]  # fmt: skip
#: All fields of `Settings` but the curve, in their order. Their defaults are those of `Settings`.
FIELDS = {described.name: described for described in _ALL}
