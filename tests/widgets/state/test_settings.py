import numpy as np
import pytest

import napari_local_kernels as lk
from driving import NOISE, choose, noisy_steps, rms, run, settings_of, settle, shown_settings, steps
from napari_local_kernels._model.curves import NAMED_CURVES
from napari_local_kernels._widgets.state import storage
from napari_local_kernels._widgets.state.fields import Unreadable


def test_a_click_on_another_layer_and_back_loses_nothing(viewer, source, denoise):
    choose(denoise, sigma=1.7)
    before = shown_settings(denoise)
    assert before == lk.tune(source.data, axes=(-2, -1)).replace(sigma=1.7)
    other = viewer.add_image(source.data / np.float32(1000))
    choose(denoise, "Huber TV", gamma=Unreadable("much", "no number"))
    viewer.layers.selection.active = source
    assert denoise.ready == {source: before}  # at once
    viewer.layers.selection.active = other
    assert (denoise.warning, denoise.can_run) == ("no number", False)


def test_a_preset_follows_the_noise_of_new_data(source, bilateral):
    gamma = shown_settings(bilateral).gamma
    source.data = source.data * np.float32(10)
    assert shown_settings(bilateral).gamma == pytest.approx(10 * gamma, rel=0.02)


def test_choosing_a_preset_lets_go_of_what_was_typed(source, bilateral):
    before = shown_settings(bilateral)
    choose(bilateral, sigma=7, gamma=1)
    choose(bilateral, "Bilateral")
    assert shown_settings(bilateral) == before


def test_a_result_brings_back_its_settings(viewer, source, bilateral):
    choose(bilateral, gamma=123)
    (first,) = run(bilateral)
    choose(bilateral, "Huber TV")
    run(bilateral)
    viewer.layers.selection.active = first
    assert shown_settings(bilateral).method == "map"
    storage.reuse_settings(bilateral)
    assert shown_settings(bilateral) == settings_of(first)


def test_one_tick_treats_every_sample_alike_channel_by_channel(viewer, denoise):
    def sample(gain):
        image = noisy_steps((2, 48, 48), gain) * np.float32([[[gain]], [[gain / 50]]])
        viewer.layers.selection = layers = viewer.add_image(image, channel_axis=0)
        return layers

    control = sample(1)
    denoise.settings.keep_the_same(True)  # before Auto has chosen
    expected = [settings_of(layer) for layer in run(denoise)]
    assert expected[0] != expected[1]
    treated = sample(3)
    for layer in control:
        viewer.layers.remove(layer)
    assert [settings_of(layer) for layer in run(denoise)] == expected
    denoise.settings.keep_the_same(False)
    settle(denoise)
    assert denoise.ready[treated[0]] == lk.tune(treated[0].data, axes=(-2, -1)) != expected[0]


@pytest.mark.parametrize(
    ("name", "bad", "reason"),
    [
        ("sigma", -1, "sigma"),
        ("gamma", 0, "gamma"),
        ("gamma", np.nan, "gamma"),
        ("window", 4, "odd"),
        ("window", 9999, "window"),
        ("window", (3, 3, 3), "window"),
    ],
)
def test_bad_values_switch_run_off_with_the_reason(source, bilateral, name, bad, reason):
    choose(bilateral, **{name: bad})
    assert not bilateral.can_run
    assert reason in bilateral.warning
    choose(bilateral, **{name: 5})
    assert (bilateral.can_run, bilateral.warning) == (True, "")


@pytest.mark.parametrize(
    ("values", "mended"),
    [({}, {"form": "normalized"}), ({"curve": "Welsch", "order": 2, "gamma": 900}, {"sigma": 1})],
)
def test_overshoot_is_named_with_a_remedy_that_works(source, compare, values, mended):
    choose(compare, sigma=4, **values)
    before = shown_settings(compare)
    assert "overshoots" in compare.warning
    compare.apply_remedy()
    assert shown_settings(compare) == before.replace(**mended)
    assert (compare.warning, compare.remedy) == ("", None)


def test_the_awkward_second_order_kernels_are_explained(source, bilateral):
    choose(bilateral, curve="TotalVariation", order=2)
    assert "does nothing" in bilateral.warning
    choose(bilateral, curve="Welsch")
    assert shown_settings(bilateral).form == "division-free"
    choose(bilateral, form="normalized")
    assert "division-free" in bilateral.warning
    assert not bilateral.can_run


def test_each_curve_starts_from_settings_that_work(source, compare):
    for name, kind in NAMED_CURVES.items():
        compare.settings.set("curve", name)
        settings = shown_settings(compare)
        assert (type(settings.curve), compare.warning) == (kind, "")
    choose(compare, curve="TotalVariation")
    assert rms(run(compare)[0].data - steps((96, 80))) < 0.9 * NOISE


def test_each_method_starts_from_settings_that_work(source, denoise):
    for name in denoise.settings.methods:
        choose(denoise, method=name)
        (result,) = run(denoise)
        assert settings_of(result).method == name
        assert rms(result.data - steps((96, 80))) < 0.7 * NOISE, name


def test_only_settings_that_have_a_say_are_offered(source, bilateral):
    def offered():
        settle(bilateral)
        return set(bilateral.settings.applicable(source))

    local = offered()
    assert local >= {"method", "curve", "sigma", "gamma", "window", "patch", "form", "iterations"}
    choose(bilateral, form="division-free", curve="Barron")
    assert offered() ^ local == {"alpha", "order", "beta"}
    choose(bilateral, method="map", curve="Quadratic")
    assert offered() ^ local == {"gamma", "noise", "form", "iterations", "tol", "max_iterations"}


def test_settings_loaded_before_there_is_an_image_are_for_the_first(viewer, denoise, tmp_path):
    stored = lk.Settings(lk.kernels.Gaussian(300), window=3)
    stored.save(tmp_path / "a.json")
    storage.load_settings(denoise, tmp_path / "a.json")
    viewer.add_image(noisy_steps((20, 20)))
    assert shown_settings(denoise) == stored.replace(axes=(-2, -1))
