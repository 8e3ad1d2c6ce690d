import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_local_kernels._model.neighbourhood import Neighbourhood


@pytest.mark.parametrize("spatial_sigma", [None, 1e-12, 0.1, 1.5, 1e9])
@pytest.mark.parametrize("window", [3, (1, 5), (7, 3)])
def test_weights_sum_to_one_over_both_halves_of_the_window(window, spatial_sigma):
    offsets, weights = Neighbourhood.of(2, (0, 1), window, 1, spatial_sigma).pairs((9, 9))
    assert_allclose(2 * weights.sum(), 1)
    assert len({*map(tuple, offsets), *map(tuple, -offsets), (0, 0)}) == 2 * len(offsets) + 1


def test_weights_are_not_rescaled_where_the_window_does_not_fit():
    offsets, weights = Neighbourhood.of(2, (0, 1), 21).pairs((1, 3))
    assert offsets.tolist() == [[0, 1], [0, 2]]
    assert_allclose(weights, 1 / 440)


def test_no_pair_crosses_an_axis_that_is_not_spatial():
    near = Neighbourhood.of(3, (2, 0), (7, 3), 3)
    assert (near.radii, near.patch_radii, near.reach) == ((1, 0, 3), (1, 0, 1), (3, 0, 5))
    assert not near.pairs((9, 9, 9))[0][:, 1].any()


def test_the_neighbourhood_is_round_in_physical_space():
    near = Neighbourhood.of(3, (0, 1, 2), 13, 5, 2.0, (0.3, 0.1, 0.1))
    weight = {tuple(offset): h for offset, h in zip(*near.pairs((20, 20, 20)), strict=True)}
    assert (near.radii, near.patch_radii) == ((2, 6, 6), (1, 2, 2))
    assert_allclose([weight[1, 0, 0], weight[2, 0, 0]], [weight[0, 3, 0], weight[0, 0, 6]])


@pytest.mark.parametrize("unit", [1e-6, 1e3, 1 / 25.4])
def test_the_unit_of_length_leaves_no_trace(unit):
    spacing = np.array([0.125, 0.0225, 0.0225])
    assert Neighbourhood.of(3, (0, 1, 2), 11, 3, 2.0, tuple(unit * spacing)) == Neighbourhood.of(
        3, (0, 1, 2), 11, 3, 2.0, tuple(spacing)
    )


def test_the_textbook_sigma_is_the_root_of_the_unscaled_weights():
    assert_allclose(Neighbourhood.of(2, (0, 1), 11).textbook_sigma ** 2, 120)
    assert_allclose(Neighbourhood.of(1, (0,), 3, 1, 1.0).textbook_sigma ** 2, 2 / math.e**0.5)
