"""The estimate of a filter's error, against the error itself."""

import numpy as np
import pytest
from scipy import ndimage

from napari_local_kernels import denoise
from napari_local_kernels._auto.candidates import Blur, PatchFilter
from napari_local_kernels._auto.noise import Noise, stabiliser_for
from napari_local_kernels._auto.risk import RiskEstimate
from napari_local_kernels._auto.survey import Survey
from napari_local_kernels._engine.threads import ThreadPool

CANDIDATES = [Blur(0.0), Blur(1.5), PatchFilter(0, 3, 1, 0.3, 5), PatchFilter(-1.5, 3, 1, 1.0, 5)]


def white(rng, clean):
    return clean / 20, rng.normal(clean / 20), Noise(1.0, floor=1.0, colour=(0, 0))


def along_lines(rng, clean):
    added = ndimage.convolve1d(rng.normal(size=clean.shape), [0.125, 1, 0.125], axis=1)
    return clean / 20, clean / 20 + added / added.std(), Noise(1.0, floor=1.0, colour=(0, 0.5))


def photons(rng, clean):
    mean = clean / clean.mean()
    return mean, rng.poisson(mean), Noise(1.0, gain=1.0, colour=(0, 0))


def estimates_and_errors(candidates, clean, noisy, noise):
    noisy = noisy.astype(np.float32)
    survey = Survey(noisy[None, None], np.ones(1), np.zeros((1, 1), int), [noise], None, (1.0, 1.0))
    with ThreadPool() as pool:
        estimates = list(map(RiskEstimate(survey, pool), candidates))
    errors = []
    for candidate in candidates:
        stabilised = noise.gain and candidate.stabilised
        stabiliser = stabiliser_for([noise], 1.0, None, growing=True) if stabilised else None
        result = denoise(noisy, candidate.settings(1.0, survey.steps, stabiliser=stabiliser))
        errors.append(np.mean(np.square(result - clean)))
    return np.array(estimates), np.array(errors)


@pytest.mark.parametrize("make", [white, along_lines])
def test_it_tells_how_much_better_one_filter_is_than_another(photograph, rng, make):
    estimates, errors = estimates_and_errors(CANDIDATES, *make(rng, np.tile(photograph, (3, 3))))
    assert np.ptp(estimates - errors) < 0.15 * np.ptp(errors)


def test_few_photons_do_not_flatter_a_sharp_kernel(photograph, rng):
    pair = [Blur(1.5), PatchFilter(-1, 3.25, 1.75, 0.1, 7)]
    estimates, errors = estimates_and_errors(pair, *photons(rng, np.tile(photograph, (3, 3))))
    assert estimates[0] == pytest.approx(errors[0], abs=0.01)
    assert np.diff(estimates) > np.diff(errors) - 0.002
