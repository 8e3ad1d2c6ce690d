import numpy as np
import pytest

from napari_local_kernels import local_filter, losses, map_denoise, theory
from specimens import LOSS_NAMES, loss_named, noisy, with_holes

import oracle

HUBER = losses.Huber(gamma=12)


@pytest.mark.parametrize("name", LOSS_NAMES)
@pytest.mark.parametrize("patch", [1, 3])
def test_phi_and_its_gradient_match_the_oracle(name, patch):
    image = with_holes(noisy((6, 7, 2), float))
    near = {"window": (3, 5), "patch": patch, "spatial_sigma": 2.0}
    graph, penalty = oracle.Graph(image, channels=True, **near), oracle.penalty(name, 12)
    arguments = image, loss_named(name, 12)
    assert theory.phi(*arguments, channel_axis=-1, **near) == pytest.approx(graph.phi(penalty.rho))
    np.testing.assert_allclose(
        theory.phi_gradient(*arguments, channel_axis=-1, **near),
        graph.pull(penalty.weight),
        atol=1e-10,
    )


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((15,), {"window": 5, "patch": 3}),
        ((5, 6), {"window": 21}),
        ((2, 5, 6), {"window": 3, "patch": 3, "channel_axis": 0}),
        ((5, 2, 6), {"window": 3, "axes": (0, 2)}),
        ((3, 4, 5), {"window": 5, "patch": (1, 3, 3), "spatial_sigma": 1.5, "spacing": (2, 1, 1)}),
    ],
)
def test_gradient_matches_finite_differences(shape, options):
    image, loss = with_holes(noisy(shape, float)), losses.Lorentzian(gamma=12)

    def slope(step):
        ahead, behind = (theory.phi(image + s * step, loss, **options) for s in (1e-4, -1e-4))
        return (ahead - behind) / 2e-4

    steps = np.random.default_rng(2).normal(size=(4, *shape))
    gradient = theory.phi_gradient(image, loss, **options)
    assert [np.sum(gradient * step) for step in steps] == pytest.approx(list(map(slope, steps)))


def test_the_engine_takes_one_step_down_the_gradient():
    image, near = noisy((9, 12), float), {"window": 5, "spatial_sigma": 2.0, "spacing": (2, 1)}
    np.testing.assert_allclose(
        local_filter(image, HUBER, sigma=1.5, form="division-free", **near),
        image - 1.5**2 * theory.phi_gradient(image, HUBER, **near),
    )


def test_the_solver_minimises_with_this_phi():
    image = noisy((9, 12), float)
    found = map_denoise(image, HUBER, sigma=2, window=5)
    objective = np.square(found.image - image).sum() / 2
    objective += 2**2 * theory.phi(found.image, HUBER, window=5)
    assert found.objective[-1] == pytest.approx(objective)


def test_unsigned_integers_do_not_wrap():
    signal = np.array([0, 65535], np.uint16)
    gradient = theory.phi_gradient(signal, losses.Quadratic(), window=3)
    assert gradient.tolist() == [-65535 / 2, 65535 / 2]


def test_equal_pixels_do_not_pull_in_total_variation():
    gradient = theory.phi_gradient([1, 1, 9], losses.TotalVariation(gamma=4), window=3)
    assert gradient.tolist() == [0, -2, 2]


def test_a_plain_function_is_a_loss():
    image = noisy((5, 6), float)
    np.testing.assert_allclose(
        theory.phi_gradient(image, lambda t: np.sqrt(1 + t**2) - 1),
        oracle.Graph(image, window=11).pull(oracle.penalty("Barron 1", 1).weight),
        atol=1e-4,
    )


@pytest.mark.parametrize(
    ("image", "loss", "options", "message"),
    [
        ([1, 2], HUBER, {"window": 4}, "window must be an odd"),
        ([1, 2], HUBER, {"sigma": 2}, "unknown option 'sigma'"),
        ([1, 2], "huber", {}, "loss must be"),
        ([1j, 2], HUBER, {}, "complex"),
        ([], HUBER, {}, "empty"),
        ([np.nan, np.nan], HUBER, {}, "NaN"),
    ],
)
def test_bad_input_is_named(image, loss, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        theory.phi(image, loss, **options)


def test_a_huge_image_is_refused_before_it_is_copied():
    with pytest.raises((MemoryError, ValueError), match="use a crop"):
        theory.phi(np.broadcast_to(np.uint8(1), (10**6, 10**6)), HUBER)
