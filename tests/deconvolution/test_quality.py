"""Untuned, against Richardson–Lucy stopped at its best with the truth in hand."""

import numpy as np
import pytest
from skimage import data, restoration, transform

import napari_local_kernels as lk
from deconvolution.scenes import OFFSET, gaussian, photographed, rms, spots


def tissue(shape, seed):
    stain = 255 - data.immunohistochemistry().mean(axis=-1)
    return transform.downscale_local_mean(stain, 2)[: shape[0], : shape[1]]


@pytest.mark.parametrize(
    ("make", "psf", "shape"),
    [
        (tissue, gaussian(1.5, 1.5), (128, 128)),
        (spots, gaussian(2, 2), (96, 96)),
        (spots, gaussian(1.6, 1.2, 1.2), (16, 40, 40)),
    ],
    ids=["tissue", "spots", "3-D"],
)
def test_it_is_level_or_ahead(make, psf, shape):
    truth, image = photographed(psf, shape, make, seed=3)
    padded = np.pad(np.maximum(image - OFFSET, 0), 12, "reflect")
    theirs = (
        restoration.richardson_lucy(padded, psf, count, clip=False)[*[slice(12, -12)] * psf.ndim]
        for count in (2, 4, 7, 12, 20, 35, 60)
    )
    ratio = min(rms(OFFSET + u - truth) for u in theirs) / rms(lk.deconvolve(image, psf) - truth)
    assert 20 * np.log10(ratio) > -0.25
