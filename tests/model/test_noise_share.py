import numpy as np
import pytest
from numpy.testing import assert_allclose

from napari_local_kernels import kernels, losses
from napari_local_kernels._model.noise_share import kernel_less_noise, loss_less_noise

NOISE = 3.0


def test_pairs_within_the_noise_count_as_equal():
    kernel = kernel_less_noise(kernels.Gaussian(2), NOISE)
    assert_allclose(kernel([0, 4, 18**0.5, 22**0.5]), [1, 1, 1, np.exp(-0.5)])


@pytest.mark.parametrize(
    "source", [losses.Huber(2), losses.Welsch(2), losses.Custom(lambda t: 3 * np.hypot(1, t), 2)]
)
def test_the_loss_is_the_first_order_partner_of_the_kernel(source):
    loss, t = loss_less_noise(source, NOISE), np.linspace(0.05, 20, 67)
    kernel = kernel_less_noise(source.kernel(), NOISE)
    assert loss(0) == 0
    assert_allclose((loss(t + 1e-2) - loss(t - 1e-2)) / (2e-2 * t), kernel(t), atol=2e-3)
    assert loss.kernel() == kernel


def test_even_a_convex_loss_is_no_longer_called_convex():
    loss = loss_less_noise(losses.Huber(2), NOISE)
    assert np.diff(loss(np.linspace(0, 20, 101)), 2).min() < 0
    assert not loss.convex
