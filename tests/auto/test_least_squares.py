"""The small fitting routine, against SciPy's."""

import numpy as np
import pytest
from scipy import optimize

from napari_local_kernels._noise.least_squares import least_squares


@pytest.mark.parametrize(
    ("lowest", "highest"), [((-9, -9), (9, 9)), ((-9, -9), (1.5, 9)), ((0.5, 0.9), (1, 2))]
)
def test_it_finds_the_same_minimum_within_bounds(rng, lowest, highest):
    times = np.linspace(0, 3, 40)
    seen = rng.normal(2 * np.exp(-0.7 * times), 0.05)

    def misfit(p):
        return p[0] * np.exp(-p[1] * times) - seen

    peer = optimize.least_squares(misfit, [0.8, 1], bounds=(lowest, highest), ftol=1e-12).x
    assert least_squares(misfit, [0.8, 1], lowest, highest) == pytest.approx(peer, abs=1e-4)
