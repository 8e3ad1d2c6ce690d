"""Sample images that need no download. Their noise is simulated, so that the truth is known.

The micrograph is scikit-image's ``immunohistochemistry``: colonic glands, taken at the Center for
Microscopy And Molecular Imaging (CMMI), with no known copyright restrictions.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

_CAMERA_OFFSET, _COUNTS_PER_PHOTON, _READ_NOISE = 400.0, 20.0, 60.0
_VOXEL = (0.5, 0.25, 0.25)


class Sample(NamedTuple):
    data: NDArray[Any]
    axes: str  #: a letter for each axis, with S for the colours of a pixel
    spacing: tuple[float, ...]
    units: tuple[str | None, ...]


def _tissue() -> NDArray[np.uint8]:
    from skimage.data import immunohistochemistry

    return np.asarray(immunohistochemistry())


def _tissue_in_photons() -> NDArray[np.float64]:
    """The stain is dark on white, and its negative looks like fluorescence."""
    darkness = 255 - _tissue().mean(axis=-1)
    return np.asarray(40 + 0.6 * darkness)


def _exposed(photons: NDArray[np.float64]) -> NDArray[np.uint16]:
    """What a 16-bit camera records: shot noise, read noise and an offset."""
    random = np.random.default_rng(0)
    counts = random.normal(_counts(random.poisson(photons)), _READ_NOISE)
    return np.asarray(np.clip(counts, 0, 65535).round(), np.uint16)


def _counts(photons: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(_CAMERA_OFFSET + _COUNTS_PER_PHOTON * photons)


def _flat(data: NDArray[Any], axes: str) -> Sample:
    return Sample(data, axes, (1.0,) * data.ndim, (None,) * data.ndim)


def _colour() -> Sample:
    noisy = np.random.default_rng(0).normal(_tissue(), 18)
    return _flat(np.clip(noisy, 0, 255).round().astype(np.uint8), "YXS")


def _nuclei() -> Sample:
    return Sample(_exposed(10 + _nuclei_in_photons()), "ZYX", _VOXEL, ("µm",) * 3)


def _cells() -> Sample:
    """Drawn spots, fibres and nuclei, as three channels of which two are dim."""
    from scipy import ndimage

    random, nuclei = np.random.default_rng(2), _nuclei_in_photons()[10:22]
    field = ndimage.gaussian_filter(random.normal(size=nuclei.shape), (6, 9, 9), mode="wrap")
    fibres = 25 * np.exp(-np.square(5 * field / field.std()) - nuclei / 12)
    spots = ndimage.gaussian_filter(1200.0 * (random.random(nuclei.shape) < 1e-3), (1, 1.3, 1.3))
    photons = 2 + np.stack([spots, fibres, 0.6 * nuclei], axis=1)
    spacing = (_VOXEL[0], 1.0, *_VOXEL[1:])
    return Sample(_exposed(photons), "ZCYX", spacing, ("µm", None, "µm", "µm"))


def _nuclei_in_photons() -> NDArray[np.float64]:
    """scikit-image bundles no 3-D micrograph, so these nuclei are drawn."""
    from scipy import ndimage

    shape, spacing = (32, 192, 192), _VOXEL
    random = np.random.default_rng(1)
    places = np.moveaxis(np.indices(shape), 0, -1) * spacing
    chromatin = ndimage.gaussian_filter(random.normal(size=shape), np.divide(0.5, spacing))
    photons = np.zeros(shape)
    for row, column in np.ndindex(4, 4):
        centre = np.array([8, 6 + 12 * row, 6 + 12 * column]) + random.uniform(-1.8, 1.8, 3)
        inside = np.square((places - centre) / random.uniform(3, 5, 3)).sum(axis=-1) < 1
        photons[inside] = random.uniform(30, 70)
    photons *= np.exp(0.2 * chromatin / chromatin.std())
    return np.asarray(ndimage.gaussian_filter(photons, (0.8, 0.8, 0.8)))


SAMPLES: dict[str, Callable[[], Sample]] = {
    "micrograph": lambda: _flat(_exposed(_tissue_in_photons()), "YX"),
    "reference": lambda: _flat(_counts(_tissue_in_photons()).round().astype(np.uint16), "YX"),
    "colour": _colour,
    "nuclei": _nuclei,
    "cells": _cells,
}


def load(name: str = "micrograph") -> Sample:
    if name not in SAMPLES:
        raise ValueError(f"the sample must be one of {', '.join(SAMPLES)}, got {name!r}")
    return SAMPLES[name]()
