"""The equations on screen, evaluated as they are written, give the layers."""

import numpy as np
import pytest
from scipy import fft

import napari_local_kernels as lk
from driving import choose, noisy_steps, run
from napari_local_kernels._widgets.state.formulas import formulas_of
from symbols import evaluate

GAMMA, SIGMA = 120, 0.8


def curves_in(formulas):
    def function(line):
        return lambda t: evaluate(line.rpartition(" = ")[2], t=np.maximum(t, 1e-30), γ=GAMMA)

    return {"ρ": function(formulas.loss), "k": function(formulas.kernel), "σ": SIGMA}


@pytest.mark.parametrize(
    "values",
    [{}, {"form": "normalized"}, {"alpha": 0.5}, {"curve": "Gaussian", "order": 2}],
    ids=str,
)
def test_the_equations_on_pairs(viewer, compare, values):
    image = noisy_steps((12, 20)).astype(float)
    viewer.add_image(image)
    choose(compare, gamma=GAMMA, sigma=SIGMA, window=3, **values)
    x, local, u = (one.reshape(-1, 1) for one in (image, *(one.data for one in run(compare)[:2])))
    places = np.indices(image.shape).reshape(2, -1, 1)
    h = (np.abs(places - places.swapaxes(1, 2)).max(axis=0) == 1) / 8
    given = {"x": x, "xᵢ": x, "xⱼ": x.T, "u": u, "uᵢ": u, "uⱼ": u.T, "hᵢⱼ": h, "α": 0.5}
    given |= curves_in(compare.formulas)
    step = compare.formulas.step.removeprefix("uᵢ = ")
    np.testing.assert_allclose(evaluate(step, **given), local, rtol=1e-9)
    _, objective = compare.plots["Convergence"].lines["objective"]
    assert evaluate(compare.formulas.objective, **given) == pytest.approx(objective[-1], rel=1e-6)
    relation = "ρ″(t)" if "order" in values else "ρ′(t)/t"
    assert compare.formulas.kernel.startswith(f"k(t) = {relation} = ")


@pytest.mark.parametrize("form", ["division-free", "normalized"])
def test_the_equations_on_blocks(form):
    x = np.pad(noisy_steps((30,)).astype(float), 8, constant_values=2000)  # flat at both ends
    settings = lk.Settings(lk.losses.Huber(GAMMA), method="transform", block=4, sigma=2, form=form)
    formulas, both = formulas_of(settings), lk.compare(x, settings)

    def coefficients(signal):
        blocks = np.lib.stride_tricks.sliding_window_view(signal, 4)
        return fft.dct(blocks, norm="ortho")

    given = curves_in(formulas) | {"σ": 2, "n": 4, "x": x, "c": coefficients}
    filtered = evaluate(formulas.step.removeprefix("c(u) = "), **given)
    filtered[:, 0] = coefficients(x)[:, 0]
    blocks = fft.idct(filtered, norm="ortho")
    averaged = sum(np.pad(blocks[:, at], (at, 3 - at)) for at in range(4)) / 4
    np.testing.assert_allclose(averaged[3:-3], both.local[3:-3], rtol=1e-9)
    given |= {"u": x, "c": lambda signal: coefficients(signal)[:, 1:]}
    assert evaluate(formulas.objective, **given) == pytest.approx(both.solution.objective[0])


def test_what_has_no_formula_or_alters_the_equations_is_said():
    own = lk.kernels.Custom(lambda t: 1 / (1 + t))
    formulas = formulas_of(lk.Settings(own, patch=3, noise=2, iterations=4))
    assert "no known formula" in formulas.loss
    assert "no known formula" in formulas.kernel
    assert all(words in formulas.key for words in ("patch", "noise allowance", "4 times"))
