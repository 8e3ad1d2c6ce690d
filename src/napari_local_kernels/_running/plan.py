"""Settings laid on an image of a known shape: its axes, its neighbourhood and its method."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._engine.memory import require_memory
from .._engine.tiles import Region
from .._methods.interface import Geometry, Method, Placement
from .._methods.kept_spots import SpotKeeper
from .._methods.local import LocalFilter
from .._methods.registry import METHODS
from .._methods.solver import Solver
from .._methods.stabilised import box_radii
from .._model import checks, curves, per_channel
from .._model.anscombe import Anscombe
from .._model.arrays import Array
from .._model.blend import for_means
from .._model.neighbourhood import Neighbourhood
from .._model.stabiliser import transform_on
from .._noise import BLANK_REACH, CALIBRATION_REACH, OUTLIER_REACH
from .._settings.fields import FIELDS
from .._settings.layout import Layout
from .._settings.settings import Settings, holds_out_outliers, keeps_spots
from .images import result_dtype


@dataclass(frozen=True)
class Plan(Layout):
    settings: Settings
    dtype: np.dtype[Any]  #: of the result
    near: Neighbourhood  #: on the axes that remain without the channel axis

    @classmethod
    def of(cls, image: Any, settings: Settings) -> "Plan":
        layout = Layout.under(image.shape, settings)
        others = layout.without_channels(range(len(layout.shape)))
        has_window = FIELDS["window"].applies_to(settings.method)
        near = Neighbourhood.of(
            len(others), tuple(map(others.index, layout.axes)),
            *((settings.window, settings.patch) if has_window else (3, 1)),
            settings.spatial_sigma, layout.spacing,
        )  # fmt: skip
        plan = cls(**vars(layout), settings=settings, dtype=result_dtype(image.dtype), near=near)
        if plan.dtype == np.float32 and curves.uses_gamma(settings.curve):
            checks.number("gamma for a float32 result", settings.gamma, least=1e-30, most=1e30)
        plan.transform(plan.whole)  # refuses a stabiliser for other channels
        if settings.noise_model and (camera := settings.noise_model.camera):
            camera.check_size([plan.shape[axis] for axis in plan.plane])
        _ = plan.method  # refuses a block, a noise model or a blend that does not fit
        return plan

    @cached_property
    def geometry(self) -> Geometry:
        shape = self.without_channels(self.shape)
        model, noise_axis = self.settings.noise_model, None
        if model is not None:
            noise_axis = per_channel.axis_on(
                model, "noise model", self.colours(np.broadcast_to(0, self.shape)).shape
            )
            if noise_axis is not None and noise_axis in (*self.axes, self.time_axis):
                raise ValueError(
                    f"the noise model has channels along axis {model.axis}, which is filtered "
                    "here; tune again for this image"
                )
        others = self.without_channels(range(len(self.shape)))
        time_axis, noise_axis = (
            others.index(axis) if axis in others else None for axis in (self.time_axis, noise_axis)
        )
        return Geometry(
            shape, self.shared_channels, self.near, self.dtype,
            tuple(map(others.index, self.axes)), time_axis, model, noise_axis, self.channel_axis,
        )  # fmt: skip

    @cached_property
    def method(self) -> Method:
        return METHODS[self.settings.method].build(self.settings, self.geometry)

    @cached_property
    def filter(self) -> LocalFilter:
        """The filter on pairs of pixels, whatever the method: for figures about it."""
        return LocalFilter.build(self.settings, self.geometry)

    @cached_property
    def solver(self) -> Solver:
        """The MAP problem that belongs to the method: for the error bound."""
        kind = METHODS[self.settings.method]
        problem = (kind if kind.is_global else METHODS[kind.partner or ""]).build(
            self.settings, self.geometry
        )
        assert isinstance(problem, Solver)
        return problem

    @cached_property
    def spot_keeper(self) -> SpotKeeper | None:
        return SpotKeeper(self.geometry) if keeps_spots(self.settings) and self.plane else None

    def placement(self, region: Region, statistics: Sequence[Array] = ()) -> Placement:
        return Placement(self.without_channels([part.start for part in region]), statistics)

    @property
    def camera_maps(self) -> bool:
        model = self.settings.noise_model
        return bool(model and model.camera and model.camera.maps)

    @cached_property
    def halo(self) -> tuple[int, ...]:
        """Along each axis, how many pixels beyond a region its result depends on."""
        if (of_means := self.of_means) is None or self.method.runs is None:
            return self.working_halo
        widths = np.add(self.working_halo, of_means.halo)
        widths[self.time_axis] += self.method.runs.reach
        return tuple(widths.tolist())

    @property
    def reach_in_frames(self) -> int:
        """At most how many frames before and after it have a say in a frame's result."""
        if self.time_axis is None:
            return 0
        return min(self.halo[self.time_axis], self.shape[self.time_axis] - 1)

    @property
    def declines_planes(self) -> bool:
        """Whether Auto keeps its blocks within planes. A deconvolution reaches across anyway."""
        blend = self.settings.blend
        return bool(blend and not blend.across_planes and not self.settings.psf)

    @property
    def declines_frames(self) -> bool:
        """Whether neighbouring frames were asked for, and Auto does better without them."""
        if self.time_axis is None or self.shape[self.time_axis] == 1 or self.reach_in_frames:
            return False
        return bool(self.settings.sigma and self.settings.blend)

    @cached_property
    def of_means(self) -> "Plan | None":
        """The plan for the means of a movie's runs, if the method takes a slow part."""
        runs, settings = self.method.runs, self.settings
        model, blend = settings.noise_model, settings.blend
        if runs is None or model is None or blend is None:
            return None
        noises = tuple(map(runs.noise_of_mean, model.channels))
        # A σ below 1 is a share of all that is removed, and is not to be taken twice.
        settings = settings.replace(
            noise_model=dataclasses.replace(model, channels=noises, camera=None),
            blend=for_means(blend, in_depth=len(self.axes) > len(self.plane)),
            sigma=max(settings.sigma, 1), axes=self.axes, spacing=self.spacing, time_axis=None,
            find_blanks=False, keep_spots=False,
        )  # fmt: skip
        return Plan.of(np.broadcast_to(self.dtype.type(0), self.shape), settings)

    @cached_property
    def working_halo(self) -> tuple[int, ...]:
        """The part of the `halo` that is filtered. The rest is only averaged."""
        widths = np.array(self.method.reach())
        if self.settings.stabiliser:
            widths += box_radii(self.near)
        if self.spot_keeper:
            widths += self.spot_keeper.reach()
        return self.widened(widths.tolist())

    def widened(self, reach: Sequence[int]) -> tuple[int, ...]:
        """The halo of a step with this reach, on pixels from which some are set aside first."""
        widths = np.array(reach)
        if holds_out_outliers(self.settings):
            widths[list(self.geometry.plane)] += OUTLIER_REACH
        if self.settings.find_blanks:
            widths[list(self.geometry.plane)] += BLANK_REACH
        if self.camera_maps:
            widths[list(self.geometry.plane)] += CALIBRATION_REACH
        return self.on_image_axes(widths.tolist(), 0)

    def require_memory(self, shape: tuple[int, ...]) -> None:
        """Refuse a chunk of this shape if it cannot be denoised in memory."""
        size = self.dtype.itemsize * math.prod(shape)
        require_memory(
            size, "the result", "pass a dask or zarr array in chunks, or use the command"
        )
        seen = (self.geometry.channels, *self.without_channels(shape))
        needed, way_out = self.method.memory(seen)
        if needed:
            way_out += ", or pass a dask array in smaller chunks"
            require_memory(size + needed, f"the {self.method.label}", way_out)

    def mask(self, shape: tuple[int, ...], inner: Region) -> Array:
        """Marks a region of a chunk of this shape, without the channel axis."""
        mask = np.zeros(self.without_channels(shape), bool)
        mask[self.without_channels(inner)] = True
        return mask

    def transform(self, region: Region) -> Anscombe | None:
        """The stabiliser for a region that has all channels, with channels first."""
        if self.settings.stabiliser is None:
            return None
        shape = self.colours(np.broadcast_to(np.uint8(0), self.shape)).shape
        return Anscombe(
            *map(self._moved, transform_on(self.settings.stabiliser, shape).part(region))
        )
