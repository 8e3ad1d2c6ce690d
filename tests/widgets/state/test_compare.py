import csv

import numpy as np
import pytest
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

import napari_local_kernels as lk
from driving import (
    NOISE,
    camera_of,
    choose,
    grid_of,
    noisy_steps,
    rms,
    run,
    settle,
    shown_settings,
    steps,
    visible,
)  # fmt: skip
from napari_local_kernels import losses
from napari_local_kernels._settings.presets import PRESETS
from napari_local_kernels._widgets.layers.splitting import calibrate_and_split
from napari_local_kernels._widgets.state import storage


def test_it_adds_both_results_and_their_difference(source, compare):
    choose(compare, gamma=60, sigma=1.5, window=7, order=2)
    local, solved, difference = run(compare)
    expected = lk.compare(source.data, losses.Huber(60), sigma=1.5, window=7, order=2)
    np.testing.assert_array_equal(local.data, expected.local)
    np.testing.assert_array_equal(solved.data, expected.map)
    np.testing.assert_array_equal(difference.data, expected.local - expected.map)
    for image in (local.data, source.data):
        agreement = peak_signal_noise_ratio(
            solved.data, image.astype(np.float32), data_range=float(np.ptp(source.data))
        )
        assert f"{agreement:.1f} dB" in compare.status
    share = 1 - rms(local.data - solved.data) / rms(source.data - solved.data)
    assert compare.status.startswith(f"The one-shot filter covers {share:.0%} of the way from")
    _, objective = compare.plots["Convergence"].lines["objective"]
    np.testing.assert_array_equal(objective, expected.solution.objective)


def test_the_bound_is_given_in_words_and_holds(source, compare):
    local, solved, _ = run(compare)
    bound = float(compare.status.split("within ")[1].split(" grey levels (RMS)")[0])
    assert 0.2 * bound < rms(local.data - solved.data) <= bound


def test_auto_and_every_preset_can_be_compared(source, compare):
    for name in (*PRESETS, "Auto"):
        choose(compare, name)
        for layer in run(compare)[:2]:
            assert rms(layer.data - steps((96, 80))) < 0.8 * NOISE, name
        assert set(compare.plots["Agreement"].lines) >= {"first order", "unfiltered"}, name


def test_the_curves_follow_the_settings(source, compare):
    choose(compare, curve="Gaussian", gamma=150)
    lines = compare.plots["Curves"].lines
    t, kernel = lines["k(t)"]
    np.testing.assert_allclose(kernel, np.exp(-(t**2) / (2 * 150**2)))
    np.testing.assert_allclose(lines["ρ(t)"][1], 150**2 * (1 - kernel), atol=1e-6)


def test_the_histogram_is_that_of_the_pairs(viewer, compare):
    viewer.add_image(np.random.default_rng(0).normal(0, NOISE, (128, 128)).astype(np.float32))
    settle(compare)
    t, share = compare.plots["Curves"].lines["histogram"]
    half_normal = np.exp(-(t**2) / (4 * NOISE**2)) / (NOISE * np.sqrt(np.pi))
    np.testing.assert_allclose(share / (t[1] - t[0]), half_normal, atol=0.05 * half_normal[0])


def test_agreement_against_sigma_has_both_orders_and_the_baseline(source, compare):
    compare.want_agreement(True)
    settings = shown_settings(compare)
    first, second = (lk.compare(source.data, settings.replace(sigma=2, order=n)) for n in (1, 2))
    at_two = {name: np.interp(2, *line) for name, line in compare.plots["Agreement"].lines.items()}
    assert at_two == pytest.approx(
        {"first order": first.psnr, "second order": second.psnr, "unfiltered": first.psnr_input}
    )


def test_the_text_and_the_plot_agree_though_the_crop_is_dimmer_than_the_image(viewer, compare):
    image = noisy_steps((200, 400))
    image[:, :20] += 20000
    viewer.add_image(image)
    choose(compare, sigma=0.9)
    run(compare)
    plot = compare.plots["Agreement"]
    (sigma,), (psnr,) = plot.lines["last run"]
    assert f"{psnr:.1f} dB" in compare.status
    assert np.interp(sigma, *plot.lines["first order"]) == pytest.approx(psnr, abs=0.5)
    assert "crop" in plot.caption


def test_figures_are_cleared_when_the_settings_change(viewer, compare):
    compare.choose_reference(viewer.add_image(steps((40, 48))))
    viewer.add_image(noisy_steps((40, 48)))
    run(compare)
    assert all([compare.status, compare.scores, *(plot.lines for plot in compare.plots.values())])
    choose(compare, sigma=0.5)
    assert not any([compare.status, compare.scores, compare.score_note])
    assert [name for name, plot in compare.plots.items() if plot.lines] == ["Curves"]


def test_a_reference_adds_psnr_and_ssim(viewer, compare):
    clean = viewer.add_image(steps((96, 80)).astype(np.float32))
    small = viewer.add_image(np.zeros((9, 9)))
    noisy = viewer.add_image(noisy_steps((96, 80)))
    local, solved, _ = run(compare)
    compare.choose_reference(clean)
    settle(compare)
    for name, layer in {"source": noisy, "local": local, "MAP": solved}.items():
        pair = (clean.data.astype(float), layer.data.astype(float))
        psnr = peak_signal_noise_ratio(*pair, data_range=3000)
        ssim = structural_similarity(*pair, data_range=3000)
        assert f"{name} {psnr:.2f}" in compare.score_note.splitlines()[0]
        assert f"{name} {ssim:.3f}" in compare.score_note.splitlines()[1]
    compare.choose_reference(small)
    settle(compare)
    assert "(9, 9)" in compare.score_note


@pytest.mark.parametrize("ending", ["unticked", "dock closed", "another image"])
def test_the_first_run_shows_the_grid_and_all_is_put_back(viewer, source, compare, ending):
    points = viewer.add_points([[1, 1]])
    run(compare)
    assert grid_of(viewer).enabled
    assert [layer.name for layer in visible(viewer)] == [
        "cells", "local: cells", "MAP: cells", "local − MAP: cells",
    ]  # fmt: skip
    {
        "unticked": lambda: compare.show_side_by_side(False),
        "dock closed": compare.detach,
        "another image": lambda: viewer.add_image(noisy_steps((9, 9))),
    }[ending]()
    settle(compare)
    assert points.visible
    assert not grid_of(viewer).enabled


def test_what_each_method_removed_is_shown_on_request_and_on_one_scale(viewer, source, compare):
    local, solved, between = run(compare)
    own_limit = between.contrast_limits[1]
    assert compare.scale_note.startswith("Red: local is brighter than MAP. Blue: it is darker.")
    assert f"±{float(f'{own_limit:.2g}'):g} grey levels" in compare.scale_note
    low, _, high = between.colormap.map(np.array([0, 0.5, 1]))
    assert (low[:3].argmax(), high[:3].argmax()) == (2, 0)

    compare.show_differences("All three differences")
    settle(compare)
    *first, by_local, by_map = visible(viewer)
    assert (first, grid_of(viewer).shape) == ([source, local, solved, between], (2, 3))
    assert (by_local.name, by_map.name) == ("source − local: cells", "source − MAP: cells")
    np.testing.assert_array_equal(by_local.data, source.data - local.data)
    np.testing.assert_array_equal(by_map.data, source.data - solved.data)
    assert between.contrast_limits == by_local.contrast_limits == by_map.contrast_limits
    assert between.contrast_limits[1] > 2 * own_limit

    viewer.layers.selection.active = by_map
    assert "method='map'" in storage.script(compare)
    compare.show_differences("source − MAP")
    assert visible(viewer) == [source, local, solved, by_map]
    assert compare.scale_note.startswith("Red: the source is brighter.")
    viewer.layers.remove(by_map)
    settle(compare)
    assert len(viewer.layers) == 5
    compare.show_differences("local − MAP")
    assert between.contrast_limits[1] == own_limit

    compare.replaces_last = True
    assert {source, *run(compare)} == set(viewer.layers)


def test_split_results_keep_the_difference_at_the_start_of_their_names(viewer, compare):
    source = viewer.add_image(noisy_steps((2, 30, 30)), name="a", axis_labels=("c", "y", "x"))
    run(compare)
    with compare.changing_layers():
        calibrate_and_split(viewer, source)
    names = [layer.name for layer in viewer.layers[4:]]
    assert names == ["a C2", "local: a C2", "MAP: a C2", "local − MAP: a C2"]


@pytest.mark.parametrize(
    ("name", "curve", "gamma_per_noise", "values"),
    [
        ("Huber, first order", losses.Huber, 0.5, {"window": 11, "sigma": 2.1, "order": 1}),
        ("Huber, second order", losses.Huber, 0.5, {"window": 11, "sigma": 2.1, "order": 2}),
        ("Gaussian kernel", lk.kernels.Gaussian, 1, {"window": 11, "spatial_sigma": 10}),
        ("Boxcar kernel", lk.kernels.Boxcar, 1, {"window": 11, "spatial_sigma": 10}),
        ("Exponential kernel", lk.kernels.Exponential, 1, {"window": 11, "spatial_sigma": 10}),
        ("Dirichlet energy", losses.Quadratic, None, {"window": 3, "sigma": 0.6}),
    ],
)
def test_the_papers_experiments_follow_the_images_noise(
    viewer, compare, name, curve, gamma_per_noise, values
):
    for scale in (1 / 20, 10):  # as of 8 bits, and of 16
        viewer.add_image(noisy_steps((96, 80)) * scale)
        choose(compare, "Paper: Gaussian kernel")
        choose(compare, f"Paper: {name}")
        settings = shown_settings(compare)
        assert (type(settings.curve), settings.form) == (curve, "division-free")
        assert {key: getattr(settings, key) for key in values} == values
        if gamma_per_noise:
            assert settings.gamma == pytest.approx(gamma_per_noise * NOISE * scale, rel=0.1)


def test_an_experiment_keeps_its_form_for_the_other_order_and_suits_a_volume(viewer, compare):
    viewer.add_image(noisy_steps((8, 24, 24)), axis_labels=("z", "y", "x"))
    choose(compare, "Paper: Huber, first order", order=2)
    assert (shown_settings(compare).form, shown_settings(compare).window) == ("division-free", 5)


def test_runs_are_listed_and_may_replace_each_other(viewer, source, compare, tmp_path):
    first = run(compare)
    choose(compare, sigma=0.5)
    run(compare)
    compare.replaces_last = True
    choose(compare, sigma=0.7)
    last = run(compare)
    assert set(viewer.layers) == {source, *first, *last}
    assert visible(viewer) == [source, *last]
    assert [one.settings.sigma for one in compare.runs] == [1, 0.5, 0.7]

    compare.save_figures(tmp_path / "figures.csv")
    with (tmp_path / "figures.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["plot"] for row in rows} == {"Curves", "Convergence", "Agreement", "Run"}
    psnrs = [float(row["value"]) for row in rows if row["series"] == "psnr"]
    assert psnrs == [lk.compare(source.data, one.settings).psnr for one in compare.runs]


def test_the_zoom_survives_the_grid_while_another_widget_is_open(
    viewer, source, bilateral, compare
):
    camera, whole = camera_of(viewer), camera_of(viewer).zoom
    camera.center, camera.zoom = (0, 20, 30), 5 * whole
    for shown in (True, False):
        compare.show_preview(shown)
        settle(compare)
        bilateral.rearrange()
        assert grid_of(viewer).enabled == shown
        assert camera.center[1:] == (20, 30)
    assert camera.zoom == pytest.approx(5 * whole)


def test_the_axis_and_the_colours_stay_while_the_sliders_move(source, compare):
    compare.show_preview(True)
    seen = []
    for gamma, sigma in ((NOISE / 2, 0.5), (2 * NOISE, 1)):
        choose(compare, gamma=gamma, sigma=sigma)
        seen.append((compare.plots["Curves"].lines["k(t)"][0][-1], compare.scale_note))
    assert seen[0] == seen[1]
    assert "Full colour" in compare.scale_note
    choose(compare, gamma=(beyond := 1.5 * seen[0][0]))
    assert compare.plots["Curves"].lines["k(t)"][0][-1] > beyond
