"""Deconvolve, through its controls."""

import shlex

import napari
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from qtpy.QtTest import QTest
from scipy import ndimage

import napari_local_kernels as lk
from deconvolution.scenes import gaussian, photographed, rms
from driving import click, fill, pick, press, run, settings_of, settle, shown_settings
from napari_local_kernels._cli.main import main
from napari_local_kernels._widgets.layers.writing import write_layers
from napari_local_kernels._widgets.qt.deconvolve import DeconvolveWidget
from napari_local_kernels._widgets.state import calibration
from napari_local_kernels._widgets.state.folder import DECONVOLVE, FolderSession
from napari_local_kernels._widgets.state.point_spread import FILE
from napari_local_kernels._widgets.state.script import script_for_layers

BLUR = gaussian(1.8, 1.8)
TRUTH, IMAGE = photographed(BLUR)


def describe_psf(widget, **values):
    for name, text in values.items():
        field = widget.psf_fields[name]
        if hasattr(field, "choices"):
            pick(field, text)
        else:
            field.text.native.selectAll()
            QTest.keyClicks(field.text.native, str(text))
    settle(widget)


@pytest.fixture
def widget(viewer, show):
    viewer.add_image(IMAGE, name="cells", scale=(0.1, 0.1), units="um")
    return show(DeconvolveWidget)


@pytest.fixture
def ready(widget):
    describe_psf(widget, source="A Gaussian", gaussian=1.8)
    return widget


def test_run_waits_for_the_optics_and_says_which(widget):
    assert not widget.run_button.enabled
    assert "“NA”" in widget.warning.value
    assert "Voxel" not in widget.warning.value
    lens = {"numerical_aperture": 0.6, "refractive_index": 1, "emission_nm": 520}
    describe_psf(widget, microscope="Widefield", **lens)
    assert shown_settings(widget).psf == lk.psf.widefield(**lens, spacing=(0.1, 0.1))
    assert list(widget.session.sections.planes) == ["XY"]
    assert widget.run_button.enabled


def test_neither_saving_nor_a_folder_run_replaces_the_psf(widget, viewer, attach, tmp_path):
    (raw := tmp_path / "raw").mkdir()
    tifffile.imwrite(raw / "a.tif", IMAGE)
    tifffile.imwrite(psf := tmp_path / "a.tif", np.asarray(BLUR, np.float32))
    before = psf.read_bytes()
    widget.session.settings.psf.set("path", psf)
    widget.session.settings.psf.set("source", FILE)
    settle(widget)
    [result] = run(widget)
    with pytest.raises(ValueError, match="is the PSF"):
        write_layers(str(psf), [result.as_layer_data_tuple()])
    folder = attach(FolderSession)
    folder.source, folder.target, folder.starts_from = str(raw), str(tmp_path), DECONVOLVE
    folder.options["overwrite"] = True
    run(folder)
    assert "is the PSF" in folder.problems[0]
    assert psf.read_bytes() == before


def test_the_result_is_the_functions_and_its_script_repeats_it(ready, viewer, monkeypatch):
    [result] = run(ready)
    assert result.name == "cells deconvolved"
    assert_allclose(result.data, lk.deconvolve(IMAGE, lk.psf.gaussian(1.8)), rtol=1e-5)
    monkeypatch.setattr(napari, "current_viewer", lambda: viewer)
    script, names = script_for_layers([result]), {}
    exec(script, names)
    assert "lk.deconvolve(" in script
    assert_array_equal(names["result"], result.data)


def test_strength_counts_from_autos_choice(ready):
    chosen = shown_settings(ready).sigma
    assert ready.form.fields["sigma"].value == 1 != chosen
    fill(ready, sigma=2)
    assert shown_settings(ready).sigma == 2 * chosen


def test_a_result_is_not_burnt_out_and_its_time_includes_the_choosing(ready, viewer, monkeypatch):
    monkeypatch.setattr(ready.session.settings, "seconds_to_choose", lambda _: 3600)
    [result] = run(ready)
    assert result.data.max() > 1.2 * IMAGE.max()
    assert result.contrast_limits[1] == pytest.approx(result.data.max(), rel=0.05)
    assert viewer.layers["cells"].contrast_limits[1] == pytest.approx(IMAGE.max())
    assert float(ready.session.status.split()[2]) >= 3600


def test_a_preview_is_not_burnt_out_either(ready, viewer):
    press(ready, ready.preview_box)
    source, preview = viewer.layers
    assert preview.data.max() > 1.2 * IMAGE.max()
    assert preview.contrast_limits[1] == pytest.approx(preview.data.max(), rel=0.05)
    source.contrast_limits = source.contrast_limits[0], np.quantile(IMAGE, 0.9)
    ready.session.poll()
    assert np.mean(preview.data > preview.contrast_limits[1]) <= 0.101
    assert preview.contrast_limits[1] < 0.9 * preview.data.max()


def test_the_one_voxel_size_serves_the_psf_and_the_saved_result(viewer, show, tmp_path):
    viewer.add_image(IMAGE)
    widget = show(DeconvolveWidget)
    lens = {"numerical_aperture": 0.6, "refractive_index": 1, "emission_nm": 520}
    lens |= {"sample_index": 1.38, "depth": 30}
    describe_psf(widget, microscope="Widefield", **lens)
    assert "Axes and voxel size" in widget.warning.value
    calibration.name_axes(widget.session, "YX", [0.1], "µm", None)
    settle(widget)
    assert shown_settings(widget).psf == lk.psf.widefield(**lens, spacing=0.1)
    write_layers(str(path := tmp_path / "a.ome.tif"), [run(widget)[0].as_layer_data_tuple()])
    assert 'PhysicalSizeX="0.1"' in tifffile.tiffcomment(path)


def test_the_beads_that_were_used_are_counted_and_shown(widget, viewer):
    points = np.zeros((100, 100))
    points[[25, 75, 1], [25, 70, 70]] = 2e5
    image = np.random.default_rng(0).poisson(100 + ndimage.gaussian_filter(points, 1.8).round(3))
    viewer.add_image(image, name="beads", scale=(0.1, 0.1), units="um")
    viewer.layers.selection = [viewer.layers["cells"]]
    describe_psf(widget, source="A layer", layer="beads")
    click(widget.psf_fields["are_beads"])
    describe_psf(widget, diameter=0.2)
    shown = viewer.layers["beads: beads used"]
    assert sorted(shown.data.tolist()) == [[25, 25], [75, 70]]
    assert_allclose(shown.scale, 0.1)
    assert "2 beads of 0.2 µm" in widget.psf_note.value
    assert widget.session.selection.first.name == "cells"
    describe_psf(widget, source="A Gaussian")
    assert shown not in viewer.layers


def test_a_psf_is_centred_unless_that_is_turned_off(widget, viewer):
    viewer.add_image(np.pad(BLUR, ((6, 0), (0, 0))), name="psf")
    viewer.layers.selection = [viewer.layers["cells"]]
    describe_psf(widget, source="A layer", layer="psf")
    assert_allclose(shown_settings(widget).psf, BLUR, atol=1e-4)
    assert "moved by" in widget.warning.value
    click(widget.psf_fields["prepare"])
    settle(widget)
    assert shown_settings(widget).psf == lk.psf.PSF(viewer.layers["psf"].data)


def test_the_preview_and_both_views(ready, viewer):
    fill(ready, curve="Quadratic loss", sigma=1.5)
    press(ready, ready.preview_box)
    assert rms(viewer.layers["cells preview"].data - TRUTH) < 0.6 * rms(IMAGE - TRUTH)
    ready.views_box.value = True
    local, solved, difference = run(ready)
    assert settings_of(local).method == "deconvolve-local"
    assert settings_of(solved).curve == lk.losses.Quadratic()
    assert_array_equal(difference.data, local.data - solved.data)
    assert difference.data.any()


def test_a_layer_as_the_psf_of_a_volume_is_shown_in_xy_and_xz(viewer, show):
    blur = gaussian(1.5, 1.2, 1.2)
    truth, image = photographed(blur, (12, 32, 32), brightness=6000)
    viewer.add_image(blur, name="psf")
    viewer.add_image(image, name="stack", axis_labels=tuple("ZYX"))
    widget = show(DeconvolveWidget)
    describe_psf(widget, source="A layer", layer="psf")
    assert list(widget.session.sections.planes) == ["XY", "XZ"]
    assert rms(run(widget)[0].data - truth) < 0.6 * rms(image - truth)


def test_each_selected_layer_gets_its_own_wavelength(widget, viewer):
    viewer.add_image(IMAGE[::-1], scale=(0.1, 0.1), units="um")
    viewer.layers.select_all()
    describe_psf(
        widget, microscope="Widefield", numerical_aperture=0.7, refractive_index=1,
        emission_nm="450; 600",
    )  # fmt: skip
    blue, red = (lk.psf.widths(one.psf)[0] for one in widget.session.ready.values())
    assert red / blue == pytest.approx(600 / 450, rel=0.05)


def test_coarse_levels_get_a_psf_of_their_size(viewer, show):
    blur = gaussian(3, 3)
    truth, image = photographed(blur, (96, 96), brightness=20000)
    coarse, half = (one.reshape(48, 2, 48, 2).mean(axis=(1, 3)) for one in (truth, image))
    viewer.add_image([image, half], multiscale=True)
    widget = show(DeconvolveWidget)
    describe_psf(widget, source="A Gaussian", gaussian=3)
    assert rms(run(widget)[0].data[1] - coarse) < 0.7 * rms(half - coarse)


def test_a_folder_gets_the_widgets_psf_and_so_does_its_command(ready, viewer, tmp_path):
    (tmp_path / "in").mkdir()
    tifffile.imwrite(tmp_path / "in" / "a.tif", IMAGE)
    click(ready.form.fields["remove_outliers"])
    fill(ready, sigma=3)
    [shown] = run(ready)
    folder = FolderSession(viewer)
    folder.source, folder.starts_from = str(tmp_path / "in"), DECONVOLVE
    folder.run()
    settle(folder)
    folder.target = str(tmp_path / "again")
    assert main(shlex.split(folder.command())[1:]) == 0
    for name in ("in_deconvolved", "again"):
        assert_allclose(tifffile.imread(tmp_path / name / "a.tif"), shown.data, rtol=1e-5)
    assert not np.array_equal(shown.data, IMAGE)
