"""The Check tab's state: its verdict, its maps, its grids and its traces."""

import csv

import dask.array as da
import numpy as np
import pytest

import napari_local_kernels as lk
from driving import choose, grid_of, run, settings_of, settle, visible
from napari_local_kernels._widgets.state.activity import Activity
from napari_local_kernels._widgets.state.deconvolve import DeconvolveSession
from napari_local_kernels._widgets.tasks import worker
from scenes import cells, exposed

SCENE = 10 + 30 * cells((96, 96))
BRIGHTNESS = 1 + np.arange(6)[:, None, None] / 2


@pytest.fixture
def composite(viewer):
    image = np.stack([exposed(SCENE)[0], exposed(SCENE, 1)[0]])
    viewer.layers.selection = layers = viewer.add_image(image, channel_axis=0, name=["a", "b"])
    return layers


def check(session):
    session.want_check(True)
    settle(session)
    return session.verdict


def show(session, view):
    session.show_view(view)
    settle(session)
    return visible(session.viewer)


def test_the_verdict_is_specific_and_follows_the_tick_that_it_advises(viewer, denoise):
    image = viewer.add_image(exposed(SCENE)[0]).data
    choose(denoise, fast=True)
    assert denoise.verdict == ""
    assert "times the noise lose over half their height. Tick Keep spots" in check(denoise)
    assert denoise.checking.methods == lk.check(image, fast=True).methods
    before = denoise.checking.spots(denoise.in_focus, 0).lines["width 1 px"][1]
    choose(denoise, keep_spots=True)
    assert "Tick" not in denoise.verdict
    heights, after = denoise.checking.spots(denoise.in_focus, 0).lines["width 1 px"]
    assert (after - before)[heights == 3] > 10
    (result,) = run(denoise)
    np.testing.assert_allclose(
        result.data, lk.denoise(image, fast=True, keep_spots=True), atol=1e-3
    )


def test_the_methods_are_those_of_the_result_and_not_of_later_settings(
    composite, bilateral, tmp_path
):
    choose(bilateral, window=5)
    run(bilateral)
    choose(bilateral, window=7)
    assert "Press Run" in check(bilateral)
    assert bilateral.checking.methods.count("window 5 px") == 2
    composite[0].name = "other"
    bilateral.save_report(tmp_path / "report.html")
    settle(bilateral)
    assert (tmp_path / "report.html").read_text("utf-8").count("<h1>") == 2


@pytest.mark.parametrize("lazy", [False, True])
def test_the_maps_are_layers_with_the_librarys_values(viewer, bilateral, lazy):
    image = exposed(SCENE)[0]
    viewer.add_image(da.from_array(image, 48) if lazy else image, translate=(5, 7), name="a")
    assert [one.name for one in show(bilateral, "Uncertainty")] == ["a"]
    assert (bilateral.view_shown, bilateral.message[:9]) == ("Result", "Run first")
    (result,) = run(bilateral)
    report = lk.check(image, settings_of(result))
    for view, expected in (
        ("Uncertainty", report.uncertainty),
        ("Removed signal", report.removed_signal),
    ):
        (layer,) = show(bilateral, view)
        assert (layer.name, tuple(layer.translate)) == (f"a: {view.lower()}", (5, 7))
        np.testing.assert_allclose(layer.data, expected, atol=0.05)
    assert "Beyond ±5" in bilateral.scale_note
    viewer.layers.remove(layer)
    settle(bilateral)
    assert (bilateral.view_shown, result.visible) == ("Result", True)


def test_each_channels_difference_has_a_panel_and_each_panel_the_line(viewer, composite, bilateral):
    run(bilateral)
    order = [one.name for one in viewer.layers]
    shown, grid = show(bilateral, "Source, result, removed"), grid_of(viewer)
    assert (grid.stride, grid.shape) == (1, (2, 3))
    assert [one.name for one in shown[3:]] == ["b", "b denoised", "b: source − result"]
    bilateral.show_plot("Line profile")
    settle(bilateral)
    assert (grid.enabled, grid.stride) == (True, 2)
    assert all(one.name.startswith("profile") for one in visible(viewer)[1::2])
    assert len(visible(viewer)) == 12
    bilateral.show_plot("Faint spots")
    show(bilateral, "Result")
    assert not grid.enabled
    assert [one.name for one in viewer.layers if "−" not in one.name] == order


def test_a_deconvolution_is_checked_too(viewer, attach):
    image = viewer.add_image(exposed(SCENE[:48, :48])[0]).data
    session = attach(DeconvolveSession)
    session.settings.adopt(lk.tune(image, psf=lk.psf.gaussian(0.8)), "a file")
    run(session)
    assert "Blurred again" in check(session)
    assert "No spots" in session.checking.spots(session.in_focus, 0).caption
    assert show(session, "Removed signal")[0].data.shape == image.shape


def test_a_warning_names_the_channel_of_a_composite(viewer, denoise):
    image = np.stack([exposed(SCENE)[0], exposed(SCENE, 1)[0].clip(0, 135)])
    viewer.layers.selection = viewer.add_image(image, channel_axis=0, name=["dim", "bright"])
    settle(denoise)
    (line,) = [line for line in denoise.warning.splitlines() if "saturated" in line]
    assert line.startswith("bright: About")


@pytest.mark.parametrize("marks", ["shapes", "labels", "labels that move"])
def test_traces_are_the_means_of_the_regions(viewer, bilateral, tmp_path, marks):
    movie = exposed(SCENE * BRIGHTNESS)[0]
    place = {"scale": (2, 0.5, 0.5), "translate": (0, 10, 20)}
    viewer.add_image(da.from_array(movie, (2, 48, 48)), axis_labels=list("TYX"), **place)
    (result,) = run(bilateral)
    masks = np.zeros(movie.shape, int)
    masks[:, 10:20, 30:50], masks[:, 60:64, 5:9] = 1, 2
    flat = {name: values[1:] for name, values in place.items()}
    if marks == "shapes":
        corners = np.array([[[10, 30], [20, 50]], [[60, 5], [64, 9]]]) - 0.5
        layer = viewer.add_shapes(list(corners), shape_type="rectangle", **flat)
    elif marks == "labels":
        layer = viewer.add_labels(masks[0], **flat)
    else:
        masks = np.stack([np.roll(mask, 3 * t, 1) for t, mask in enumerate(masks)])
        layer = viewer.add_labels(masks, **place)
    bilateral.traces.regions.choose(layer)
    bilateral.show_plot("Traces")
    settle(bilateral)
    bilateral.traces.save(tmp_path / "traces.csv")
    with open(tmp_path / "traces.csv", encoding="utf-8-sig") as file:
        header, *rows = csv.reader(file)
    assert header[1:3] == ["region 1 source", "region 1 result"]
    expected = [
        [
            2 * t,
            *(
                one[t][masks[t] == n].mean()
                for n in (1, 2)
                for one in (movie, np.asarray(result.data))
            ),
        ]
        for t in range(6)
    ]
    np.testing.assert_allclose(np.array(rows, float), expected, rtol=1e-5)
    viewer.layers.remove(layer)
    settle(bilateral)
    assert not bilateral.traces.plot.lines


def test_a_long_run_says_how_much_time_is_left(monkeypatch):
    clock, activity, said = [0.0], Activity(), []
    monkeypatch.setattr(worker, "monotonic", lambda: clock[0])

    def work(pool):
        for clock[0], share in ((50, 0.1), (51, 0.11), (70, 0.3), (1050, 0.6)):
            pool.report(share)
            said.append(activity.message)

    activity.start("Running", work, id)
    settle(activity)
    assert said == ["Running…"] * 2 + ["Running… About 70 s left.", "Running… About 13 min left."]
