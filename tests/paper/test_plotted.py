"""Our curves against every coordinate from which the paper draws its own."""

from pathlib import Path

import numpy as np
import pytest

from napari_local_kernels import kernels, losses, theory
from napari_local_kernels._paper.curves import barron_curves, common_curves
from napari_local_kernels._paper.dirichlet import dirichlet

BETAS = ["-inf", "-2", "-1", "0", "0.5", "1", "2"]


def plotted(figure, curve):
    lines = Path(__file__).with_name("plotted.txt").read_text(encoding="utf-8").splitlines()
    (line,) = (line for line in lines if line.startswith(f"{figure}; {curve}; "))
    return np.array([point.split(",") for point in line.split("; ")[2].split()], float).T


def assert_drawn(figure, name, curve):
    t, drawn = plotted(figure, name)
    # The paper samples at twelfths, and rounds both coordinates to three places.
    np.testing.assert_allclose(curve(np.round(12 * t) / 12), drawn, rtol=0, atol=5.01e-4)


@pytest.mark.parametrize("name", ["Gaussian", "Cauchy", "Exponential"])
def test_kernels(name):
    assert_drawn("kernels", name, getattr(kernels, name)(gamma=1))


def test_the_boxcar_falls_at_gamma_and_its_loss_levels_off():
    t, drawn = plotted("kernels", "Boxcar")
    np.testing.assert_array_equal(kernels.Boxcar(gamma=1)(t + np.array([0, 1e-9, 0])), drawn)
    assert_drawn("losses", "Boxcar", kernels.Boxcar(gamma=1).loss())


@pytest.mark.parametrize("name", ["Gaussian", "Cauchy"])
def test_two_losses_are_drawn_at_half_their_size(name):
    assert_drawn("losses", name, lambda t: getattr(kernels, name)(gamma=1).loss()(t) / 2)


def test_the_exponential_loss_is_misprinted_as_half_the_integral_of_its_kernel():
    twice_integrated = kernels.Exponential(gamma=1).loss(order=2)
    assert_drawn("losses", "Exponential", lambda t: t * twice_integrated.kernel()(t) / 2)


@pytest.mark.parametrize("beta", BETAS)
def test_barron_losses(beta):
    assert_drawn("Barron losses", beta, losses.Barron(1, float(beta)))


@pytest.mark.parametrize("beta", BETAS)
def test_barron_kernels_of_which_one_is_misprinted_as_its_square(beta):
    kernel, power = losses.Barron(1, float(beta)).kernel(), 2 if beta == "0" else 1
    assert_drawn("Barron kernels", beta, lambda t: kernel(t) ** power)


@pytest.mark.parametrize("sigma", [0.2, 0.3, 0.4, 0.45])
def test_dirichlet_impulse_responses(sigma):
    filters = theory.dirichlet_filters(256, sigma=2 * sigma)
    for name, response in zip(["exact", "one-shot"], filters, strict=True):
        n, drawn = plotted("Dirichlet", f"{name} {sigma}")
        np.testing.assert_allclose(response[n.astype(int)], drawn, rtol=0, atol=5e-5)
        np.testing.assert_allclose(response[-n.astype(int)], drawn, rtol=0, atol=5e-5)


def test_dirichlet_distances():
    findings = dirichlet()
    assert [f"{row.ours:.6g}" for row in findings.rows] == [
        "0.0787399", "0.308997", "0.741772", "1.03619",
    ]  # fmt: skip
    ours = findings.figures["dirichlet-distance"].axes[0].lines[0].get_data()
    np.testing.assert_allclose(ours, plotted("Dirichlet", "distance"), rtol=0, atol=5e-5)


@pytest.mark.parametrize("experiment", [common_curves, barron_curves])
def test_the_table_has_a_note_wherever_we_differ_and_nowhere_else(experiment):
    for row in experiment().rows:
        assert (abs(row.ours - float(row.paper)) > 5e-4) == bool(row.note), row
