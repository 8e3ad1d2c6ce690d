"""Settings laid on an image of a known shape: its axes, its neighbourhood and its method."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.memory import require_memory
from .._engine.tiles import Region
from .._methods.interface import Geometry, Method, Placement
from .._methods.local import LocalFilter
from .._methods.registry import METHODS
from .._methods.solver import Solver
from .._methods.stabilised import box_radii
from .._model import checks
from .._model.arrays import Array
from .._model.neighbourhood import MAX_AXES, Neighbourhood
from .._model.stabiliser import Transform
from .images import result_dtype
from .settings import Settings


@dataclass(frozen=True)
class Plan:
    settings: Settings
    shape: tuple[int, ...]
    dtype: np.dtype[Any]  #: of the result
    channel_axis: int | None
    axes: tuple[int, ...]  #: the spatial axes of the image, in the settings' order
    spacing: tuple[float, ...] | None  #: along those
    near: Neighbourhood  #: on the axes that remain without the channel axis

    @classmethod
    def of(cls, image: Any, settings: Settings) -> "Plan":
        shape, channel_axis = tuple(image.shape), settings.channel_axis
        if channel_axis is not None:
            channel_axis = checks.axis("channel_axis", channel_axis, len(shape))
            if settings.rgba and shape[channel_axis] < 2:
                raise ValueError("rgba needs a channel besides the opacity, and the image has none")
        others = [axis for axis in range(len(shape)) if axis != channel_axis]
        axes = _spatial_axes(shape, settings, others)
        spacing = _spacing(settings.spacing, axes, others, len(shape))
        near = Neighbourhood.of(
            len(others), tuple(map(others.index, axes)),
            settings.window, settings.patch, settings.spatial_sigma, spacing,
        )  # fmt: skip
        plan = cls(settings, shape, result_dtype(image.dtype), channel_axis, axes, spacing, near)
        if plan.dtype == np.float32 and settings.curve._uses_gamma:
            checks.number("gamma for a float32 result", settings.gamma, least=1e-30, most=1e30)
        plan.transform(plan.whole)  # refuses a stabiliser for other channels
        return plan

    @property
    def whole(self) -> Region:
        return tuple(slice(0, length) for length in self.shape)

    @cached_property
    def geometry(self) -> Geometry:
        channels = 1 if self.channel_axis is None else self.shape[self.channel_axis]
        shape = self.without_channels(self.shape)
        return Geometry(shape, channels - self.settings.rgba, self.near, self.dtype)

    @cached_property
    def method(self) -> Method:
        return METHODS[self.settings.method].of(self.settings, self.geometry)

    @cached_property
    def filter(self) -> LocalFilter:
        """The filter on pairs of pixels, whatever the method: for figures about it."""
        return LocalFilter.of(self.settings, self.geometry)

    @cached_property
    def solver(self) -> Solver:
        """The MAP problem on pairs of pixels, whatever the method: for the error bound."""
        return Solver.of(self.settings, self.geometry)

    def placement(self, region: Region, statistics: Sequence[Array] = ()) -> Placement:
        return Placement(self.without_channels([part.start for part in region]), statistics)

    @cached_property
    def halo(self) -> tuple[int, ...]:
        """Along each axis, how many pixels beyond a region its result depends on."""
        widths = np.array(self.method.reach())
        if self.settings.stabiliser:
            widths += box_radii(self.near)
        return self.on_image_axes(widths.tolist(), 0)

    def require_memory(self, shape: tuple[int, ...]) -> None:
        """Refuse a block of this shape if it cannot be denoised in memory."""
        size = self.dtype.itemsize * math.prod(shape)
        require_memory(
            size, "the result", "pass a dask or zarr array in chunks, or use the command"
        )
        seen = (self.geometry.channels, *self.without_channels(shape))
        needed, way_out = self.method.memory(seen)
        if needed:
            way_out += ", or pass a dask array in smaller chunks"
            require_memory(size + needed, f"the {self.method.label}", way_out)

    def colours(self, array: Any) -> Any:
        """The array without its opacity."""
        return self._channels(array, slice(-1)) if self.settings.rgba else array

    def opacity(self, array: Array) -> Array:
        """A view of the last channel of an RGBA image."""
        last: Array = self._channels(array, slice(-1, None))
        return last

    def _channels(self, array: Any, which: slice) -> Any:
        return array[self.on_image_axes([slice(None)] * (array.ndim - 1), which)]

    def channels_first(self, array: Array) -> Array:
        """The view that the methods work on."""
        return self._moved(self.colours(array))

    def _moved(self, array: Array) -> Array:
        return (
            array[None] if self.channel_axis is None else np.moveaxis(array, self.channel_axis, 0)
        )

    def on_image_axes(self, values: Any, for_channels: Any) -> tuple[Any, ...]:
        at = self.channel_axis
        return tuple(values) if at is None else (*values[:at], for_channels, *values[at:])

    def without_channels(self, values: Any) -> tuple[Any, ...]:
        return tuple(value for axis, value in enumerate(values) if axis != self.channel_axis)

    def mask(self, shape: tuple[int, ...], inner: Region) -> Array:
        """Marks a region of a block of this shape, without the channel axis."""
        mask = np.zeros(self.without_channels(shape), bool)
        mask[self.without_channels(inner)] = True
        return mask

    def transform(self, region: Region) -> Transform | None:
        """The stabiliser for a region that has all channels, with channels first."""
        if self.settings.stabiliser is None:
            return None
        shape = self.colours(np.broadcast_to(np.uint8(0), self.shape)).shape
        return Transform(*map(self._moved, self.settings.stabiliser._on(shape).part(region)))


def _spatial_axes(shape: tuple[int, ...], settings: Settings, others: list[int]) -> tuple[int, ...]:
    if settings.axes is not None:
        axes = [checks.axis("axes", axis, len(shape)) for axis in settings.axes]
        if len(set(axes) & set(others)) < len(axes):
            raise ValueError(
                f"axes must differ from each other and from channel_axis, got axes={settings.axes} "
                f"and channel_axis={settings.channel_axis}"
            )
        return tuple(axes)
    # An axis of length 1 has no pairs, and would only thin out the weights of the others.
    sides = [len(given) for given in (settings.window, settings.patch) if isinstance(given, tuple)]
    axes = others.copy()
    for axis in others:
        if shape[axis] == 1 and len(axes) > max(sides, default=2):
            axes.remove(axis)
    if not 1 <= len(axes) <= MAX_AXES:
        raise ValueError(
            f"an image of shape {shape} has {len(axes)} spatial axes, and one to {MAX_AXES} can be "
            "filtered together; name them with axes, such as axes=(-2, -1) for plane by plane"
        )
    return tuple(axes)


def _spacing(
    spacing: tuple[float, ...] | None, axes: tuple[int, ...], others: list[int], ndim: int
) -> tuple[float, ...] | None:
    if spacing is None or len(spacing) == 1:
        return None
    for meant in (axes, others, range(ndim)):
        if len(spacing) == len(meant):
            return tuple(spacing[list(meant).index(axis)] for axis in axes)
    raise ValueError(
        f"spacing must have {len(axes)} steps, one for each spatial axis, got {spacing}"
    )
