"""Between the settings of an image with channels, and those of a layer for each channel."""

import dataclasses
import math
from collections.abc import Sequence

from napari.layers import Image

from ..._methods.registry import METHODS
from ..._model.curves import uses_gamma, with_gamma
from ..._model.noise_model import strongest_std
from ..._model.stabiliser import Stabiliser
from ..._resolving.saved import on_layout
from ..._settings import channels
from ..._settings.layout import Layout
from ..._settings.settings import Settings
from .axes import axis_letters, place_of_channels
from .origin import channel_of, composites, origin_of

_DIFFERENT = "The selected layers have different settings. Select one of them."


def with_channels(layout: Layout, count: int, axis: int = 0) -> Layout:
    """The layout of so many images with this one, as the channels along a new axis."""

    def moved(old: int | None) -> int | None:
        return None if old is None else old + 1 if old >= axis else old

    def named(letters: str | None) -> str | None:
        return letters and f"{letters[:axis]}C{letters[axis:]}"

    return Layout.stated(
        (*layout.shape[:axis], count, *layout.shape[axis:]), axes=list(map(moved, layout.axes)),
        channel_axis=moved(layout.channel_axis), time_axis=moved(layout.time_axis),
        spacing=layout.spacing, rgba=layout.rgba, image_axes=named(layout.letters),
        renamed_from=named(layout.fields["renamed_from"]),
    )  # fmt: skip


def for_one_channel(settings: Settings, index: int) -> Settings:
    """A channel's part of them, with γ in its own units."""
    own = channels.of_channel(settings, index)
    if own.stabiliser is None or own.stabiliser == settings.stabiliser:
        return own
    return _rescaled(own, 1 / _scale_of(own))


def own_part(saved: Settings, layer: Image, layout: Layout) -> Settings:
    """Of settings for several channels, that of the one which the layer shows."""
    index = channel_of(layer)
    if index is None or index >= channels.channel_count(saved) or not on_layout(saved, layout)[1]:
        return saved
    return for_one_channel(saved, index)


def _scale_of(settings: Settings) -> float:
    scale = settings.stabiliser.scale if settings.stabiliser else 1.0
    return scale[0] if isinstance(scale, tuple) else scale


def _rescaled(settings: Settings, factor: float) -> Settings:
    """The same filter, for an image that the stabiliser makes so many times as bright."""
    scale = float(f"{factor * _scale_of(settings):.12g}")
    stabiliser = dataclasses.replace(settings.stabiliser or Stabiliser(), scale=scale)
    gamma, noise = (float(f"{factor * value:.12g}") for value in (settings.gamma, settings.noise))
    return settings.replace(stabiliser=stabiliser, gamma=gamma, noise=noise)


def for_their_file(each: dict[Image, Settings]) -> Settings:
    """One value for files like the one whose channels these layers are."""
    layers, settings = list(each), list(each.values())
    if len(set(settings)) == 1:
        return settings[0]
    if not any(map(origin_of, each)) and len({one.data.shape for one in each}) == 1:
        letters = axis_letters(layers[0])
        if "C" not in letters:  # they have no file, and would be saved as the channels of one
            return for_channels(settings, layers[0].data.shape, place_of_channels(letters))
    origins = {
        one: found for one in next(iter(composites(layers)), ()) if (found := origin_of(one))
    }
    file = next(iter(origins.values())).read() if origins else None
    if file is None or not file.length("C") == len(origins) == len(each):
        raise ValueError(_DIFFERENT)
    in_order = sorted(origins, key=lambda layer: origins[layer].channel or 0)
    return for_channels([each[one] for one in in_order], layers[0].data.shape, file.axes.index("C"))


def for_channels(each: Sequence[Settings], shape: Sequence[int], axis: int) -> Settings:
    """Join settings that differ only by their noise, for channels of this shape along an axis."""
    # Auto gives a channel with no noise the strength 0, which its model also says.
    noisy = [one for one in each if one.sigma] or each
    noisiest = max(noisy, key=lambda one: one.gamma)
    own = dict.fromkeys(("noise_model", "blend", "stabiliser", "levels", "psf"))
    rests = {
        tuple((vars(one) | own | {"curve": with_gamma(one.curve, 1), "noise": 0}).values())
        for one in noisy
    }
    if len(rests) > 1 or noisiest.channel_axis is not None:
        raise ValueError(_DIFFERENT)
    if METHODS[noisiest.method].gamma_follows_noise:
        noises = [(one, strongest_std(one.noise_model)) for one in noisy if one.noise_model]
        ratios = [one.gamma / std for one, std in noises if std and uses_gamma(one.curve)]
        if not all(math.isclose(ratio, ratios[0], rel_tol=0.01) for ratio in ratios):
            raise ValueError(_DIFFERENT)
    elif len({one.gamma for one in each}) > 1:
        noisiest = _rescaled(noisiest, 1)
        each = [_rescaled(one, noisiest.gamma / one.gamma) for one in each]
    layout = with_channels(Layout.under(shape, noisiest), len(each), axis)
    changes = channels.joined(each, axis, noisiest) | dict(layout.fields)
    return noisiest.replace(**changes, gamma=noisiest.gamma, sigma=noisiest.sigma)
