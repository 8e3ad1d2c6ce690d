import csv

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_local_kernels as lk
from driving import NOISE, click, fill, grid_of, pick, press, run, settle, steps
from napari_local_kernels import losses
from napari_local_kernels._api.presets import PRESETS


def test_it_adds_both_results_and_their_difference(source, compare):
    fill(compare, gamma=60, sigma=1.5, window=7, order="Second")
    difference, local, solved = run(compare)
    expected = lk.compare(source.data, losses.Huber(60), sigma=1.5, window=7, order=2)
    np.testing.assert_array_equal(local.data, expected.local)
    np.testing.assert_array_equal(solved.data, expected.map)
    np.testing.assert_array_equal(difference.data, expected.local - expected.map)
    for image in (local.data, source.data):
        agreement = peak_signal_noise_ratio(
            solved.data, image.astype(np.float32), data_range=float(np.ptp(source.data))
        )
        assert f"{agreement:.1f} dB" in compare.status.value
    _, objective = compare.plots.lines["Convergence"]["objective"]
    np.testing.assert_array_equal(objective, expected.solution.objective)


def test_auto_and_every_preset_can_be_compared(source, compare):
    for name in (*PRESETS, "Auto"):
        press(compare, compare.auto_button) if name == "Auto" else fill(compare, preset=name)
        _, local, solved = run(compare)
        for layer in (local, solved):
            assert np.std(layer.data - steps((96, 80))) < 0.8 * NOISE, layer.name
        assert set(compare.plots.lines["Agreement"]) >= {"first order", "unfiltered"}, name


def test_the_curves_follow_the_settings(source, compare):
    fill(compare, curve="Gaussian kernel", gamma=150)
    lines = compare.plots.lines["Curves"]
    t, kernel = lines["k(t)"]
    np.testing.assert_allclose(kernel, np.exp(-(t**2) / (2 * 150**2)))
    np.testing.assert_allclose(lines["ρ(t)"][1], 150**2 * (1 - kernel), atol=1e-6)


def test_the_histogram_is_that_of_the_pairs(viewer, compare):
    viewer.add_image(np.random.default_rng(0).normal(0, NOISE, (128, 128)).astype(np.float32))
    settle(compare)
    t, share = compare.plots.lines["Curves"]["share of pairs"]
    half_normal = np.exp(-(t**2) / (4 * NOISE**2)) / (NOISE * np.sqrt(np.pi))
    np.testing.assert_allclose(share / (t[1] - t[0]), half_normal, atol=0.05 * half_normal[0])


def test_agreement_against_sigma_has_both_orders_and_the_baseline(source, compare):
    compare.plots.setCurrentIndex(2)
    settle(compare)
    lines, settings = compare.plots.lines["Agreement"], compare.form.settings()
    first, second = (lk.compare(source.data, settings.replace(sigma=2, order=n)) for n in (1, 2))
    at_two = {name: np.interp(2, *line) for name, line in lines.items()}
    assert at_two == pytest.approx(
        {"first order": first.psnr, "second order": second.psnr, "unfiltered": first.psnr_input}
    )


def test_a_reference_adds_psnr_and_ssim(viewer, compare):
    clean = viewer.add_image(steps((96, 80)).astype(np.float32), name="clean")
    viewer.add_image(np.zeros((9, 9)), name="small")
    noisy = viewer.add_image(np.random.default_rng(0).normal(clean.data, NOISE).astype(np.float32))
    _, local, solved = run(compare)
    pick(compare.reference.box, "clean")
    settle(compare)
    for name, layer in {"source": noisy, "local": local, "MAP": solved}.items():
        pair = (clean.data.astype(float), layer.data.astype(float))
        psnr = peak_signal_noise_ratio(*pair, data_range=3000)
        ssim = structural_similarity(*pair, data_range=3000)
        assert f"{name}:\tPSNR {psnr:.2f} dB,  SSIM {ssim:.3f}" in compare.score_note.value
    pick(compare.reference.box, "small")
    settle(compare)
    assert "(9, 9)" in compare.score_note.value


@pytest.mark.parametrize("ending", ["unticked", "dock closed"])
def test_side_by_side_shows_four_layers_and_puts_everything_back(viewer, source, compare, ending):
    points = viewer.add_points([[1, 1]])
    added = run(compare)
    click(compare.grid_box)
    assert grid_of(viewer).enabled
    assert [layer for layer in viewer.layers if layer.visible] == [source, *added]
    if ending == "unticked":
        click(compare.grid_box)
    else:
        viewer.window.remove_dock_widget(compare.native)
    assert points.visible
    assert not grid_of(viewer).enabled


def test_the_figures_are_saved_as_csv(source, compare, choose_file, tmp_path):
    run(compare)
    choose_file(tmp_path / "figures")
    press(compare, compare.csv_button)
    with (tmp_path / "figures.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["plot"] for row in rows} == {"Curves", "Convergence", "Agreement", "Run"}
    psnr = next(float(row["value"]) for row in rows if row["series"] == "psnr")
    assert psnr == lk.compare(source.data, compare.form.settings()).psnr


def test_the_plots_follow_the_theme(viewer, source, compare):
    brightness = {}
    for theme in ("dark", "light"):
        viewer.theme = theme
        brightness[theme] = np.mean(compare.plots.currentWidget().figure.get_facecolor()[:3])
    assert brightness["dark"] < 0.3 < 0.7 < brightness["light"]
