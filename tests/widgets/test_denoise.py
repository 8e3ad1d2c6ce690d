import numpy as np
import pytest

import napari_local_kernels as lk
from driving import NOISE, click, fill, noisy_steps, press, run, settings_of, settle, steps
from napari_local_kernels import kernels, losses
from napari_local_kernels._api.presets import PRESETS


def remaining_noise(result, clean):
    return np.sqrt(np.mean(np.square(result - clean)))


@pytest.mark.parametrize("scale", [1, 1 / 65535])
def test_the_first_run_is_good_in_any_units(viewer, denoise, scale):
    image = noisy_steps((96, 80))
    viewer.add_image(image.astype(np.uint16) if scale == 1 else image * np.float32(scale))
    (result,) = run(denoise)  # before the noise has been measured
    assert remaining_noise(result.data / scale, steps(image.shape)) < NOISE / 2


def test_every_preset_denoises(source, denoise):
    for name in PRESETS:
        fill(denoise, preset=name)
        (result,) = run(denoise)
        assert remaining_noise(result.data, steps((96, 80))) < NOISE * 0.6, name


def test_the_local_filter_gets_what_was_typed(source, denoise):
    click(denoise.form.more_button)
    fill(denoise, curve="Cauchy kernel", sigma=2.5, gamma=170, window="5 x 9", spatial_sigma=3)
    (result,) = run(denoise)
    expected = lk.local_filter(
        source.data, kernels.Cauchy(170), sigma=2.5, window=(5, 9), spatial_sigma=3
    )
    np.testing.assert_array_equal(result.data, expected)


def test_the_solver_gets_what_was_typed_and_reports(source, denoise):
    fill(denoise, preset="Huber TV", sigma=2, gamma=40, window=5)
    (result,) = run(denoise)
    expected = lk.map_denoise(source.data, losses.Huber(40), sigma=2, window=5)
    np.testing.assert_array_equal(result.data, expected.image)
    assert f"converged ({expected.iterations} iterations" in denoise.status.value

    fill(denoise, max_iterations=1)
    run(denoise)
    assert "did not converge" in denoise.status.value

    fill(denoise, curve="Welsch loss", gamma=300, max_iterations=500)
    run(denoise)
    assert "stationary point" in denoise.status.value


def test_the_bound_is_given_in_words_and_holds(source, denoise):
    fill(denoise, preset="Huber TV", method="Local filter", form="Division-free", sigma=0.8)
    (result,) = run(denoise)
    bound = float(denoise.status.value.split("within ")[1].split(" grey levels (RMS)")[0])
    solved = lk.denoise(source.data, settings_of(result).replace(method="map"))
    assert 0.2 * bound < remaining_noise(result.data, solved) <= bound


def test_auto_shows_the_settings_that_tune_gives(source, denoise):
    press(denoise, denoise.auto_button)
    assert denoise.form.preset.current_choice == "Auto"
    assert denoise.form.fields["gamma"].value == lk.tune(source.data).gamma
    (result,) = run(denoise)
    np.testing.assert_array_equal(result.data, lk.denoise(source.data))


def test_auto_says_when_there_is_no_noise(viewer, denoise):
    viewer.add_image(np.full((30, 30), 7, np.uint8))
    press(denoise, denoise.auto_button)
    assert "no noise" in denoise.status.value
    assert (run(denoise)[0].data == 7).all()


def test_auto_does_not_carry_over_to_another_layer(viewer, source, denoise):
    press(denoise, denoise.auto_button)
    viewer.add_image(source.data / 1000)
    settle(denoise)
    assert denoise.form.preset.current_choice == "Bilateral"
    assert denoise.form.settings().gamma < 1


def test_what_was_removed_completes_the_result(source, denoise):
    click(denoise.removed_box)
    removed, result = run(denoise)
    assert removed.name.startswith("source − result")
    np.testing.assert_allclose(removed.data + result.data, source.data, atol=1e-3)


def test_a_second_run_starts_from_the_source_and_keeps_the_first(viewer, source, denoise):
    (first,) = run(denoise)
    fill(denoise, window=3)
    (second,) = run(denoise)
    assert list(viewer.layers) == [source, first, second]
    assert second.name == f"{first.name}, window=3"
    np.testing.assert_array_equal(second.data, lk.denoise(source.data, settings_of(second)))
