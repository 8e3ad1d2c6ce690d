"""The public names and signatures. Scripts rely on them: they may grow, and never shrink."""

import dataclasses
import inspect

import pytest

import napari_local_kernels as lk
from fresh_python import run_python

NEAR = "sigma=1.0, window=11, patch=1, spatial_sigma=None"
AXES = "channel_axis=None, axes=None, spacing=None"
RUNNING = "threads=None, progress=None"
CHOOSING = "strength=None, noise_model=None, input_axes=None"
SOLVING = "tol=0.001, max_iterations=1000"
SIGNATURES = {
    "local_filter": f"image, kernel, *, {NEAR}, form='normalized', alpha=1.0, iterations=1, "
    f"{AXES}, {RUNNING}",
    "map_denoise": f"image, loss, *, {NEAR}, {SOLVING}, {AXES}, {RUNNING}",
    "compare": f"image, loss=None, *, settings=None, order=1, {NEAR}, form='division-free', "
    f"alpha=1.0, iterations=1, {SOLVING}, {AXES}, peak=None, {RUNNING}",
    "error_bound": f"image, result, loss, *, {NEAR}, {AXES}, {RUNNING}",
    "bilateral": f"image, *, gamma=30.0, spatial_sigma=2.0, window=None, {AXES}, {RUNNING}",
    "nonlocal_means": f"image, *, gamma=10.0, window=11, patch=5, noise=0.0, {AXES}, {RUNNING}",
    "denoise": f"image, settings=None, *, {AXES}, rgba=None, time_axis=None, "
    f"remove_outliers=None, keep_spots=None, fast=None, {CHOOSING}, {RUNNING}",
    "check": f"image, settings=None, *, {AXES}, rgba=None, time_axis=None, remove_outliers=None, "
    f"keep_spots=None, fast=None, psf=None, prepare_psf=True, {CHOOSING}, {RUNNING}",
    "tune": f"image, *, {AXES}, rgba=False, time_axis=None, remove_outliers=None, "
    f"keep_spots=None, fast=False, psf=None, prepare_psf=True, {CHOOSING}, {RUNNING}",
    "deconvolve": "image, psf=None, *, settings=None, method=None, loss=None, sigma=None, "
    f"gamma=None, prepare_psf=True, {AXES}, {CHOOSING}, {RUNNING}, **options",
    "Levels": "*, background, saturation, weight, axis=None",
    "estimate_noise": f"image, *, {AXES}, rgba=False, time_axis=None, background=None, "
    f"noise_model=None, input_axes=None, {RUNNING}",
    "NoiseModel": "*, channels, axis=None, shared=0.0, camera=None, provisional=False",
    "ChannelNoise": "*, std, floor, gain=0.0, level=0.0, correlation=((), ()), stripes=(0.0, 0.0), "
    "sharp=False, spectrum='', pattern=(0.0, 0.0, 0.0), persistence=((), ()), noisy_pixels=False",
    "Settings": f"curve, *, method='local', order=1, {NEAR}, noise=0.0, stabiliser=None, "
    f"form='normalized', alpha=1.0, iterations=1, {SOLVING}, axes=None, channel_axis=None, "
    "spacing=None, rgba=False, block=8, time_axis=None, fast=False, find_outliers=False, "
    "remove_outliers=False, noise_model=None, blend=None, psf=None, denoise_first=False, "
    "levels=None, background=None, saturation=None, keep_brightness=False, find_blanks=False, "
    "narrow_margin=False, keep_spots=False, flat_regions=False, "
    "image_axes=None, renamed_from=None",
    "Stabiliser": "*, level=0.0, growth=0.0, scale=1.0, axis=None",
}
KERNELS = dict.fromkeys(["Boxcar", "Cauchy", "Exponential", "Gaussian"], "gamma") | {
    "Constant": "gamma=1.0",
    "Custom": "function, gamma=1.0",
    "Kernel": "",
}
LOSSES = dict.fromkeys(["Huber", "Lorentzian", "TruncatedQuadratic", "Welsch"], "gamma") | {
    "Barron": "gamma, beta=1.0",
    "Custom": "function, gamma=1.0",
    "Loss": "",
    "Quadratic": "gamma=1.0",
    "TotalVariation": "gamma=1.0",
}


def signature(function):
    given = inspect.signature(function).parameters.values()
    bare = [one.replace(annotation=one.empty) for one in given if not one.name.startswith("_")]
    return str(inspect.Signature(bare))[1:-1]


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_the_names_of_the_package():
    others = {"Blend", "Comparison", "MapResult", "denoise_file"}
    others |= {"deconvolve_file", "Report"}
    others |= {"kernels", "losses", "psf", "theory"}
    assert set(lk.__all__) == public(lk) == {*SIGNATURES, *others}
    assert all(getattr(lk, name).__doc__ for name in lk.__all__)
    with pytest.raises(AttributeError, match="no attribute 'Plan'"):
        _ = lk.Plan


@pytest.mark.parametrize("name", SIGNATURES)
def test_signatures(name):
    assert signature(getattr(lk, name)) == SIGNATURES[name]


@pytest.mark.parametrize(("module", "expected"), [(lk.kernels, KERNELS), (lk.losses, LOSSES)])
def test_curves(module, expected):
    assert {name: signature(getattr(module, name)) for name in module.__all__} == expected


def test_attributes():
    def fields(kind):
        return " ".join(field.name for field in dataclasses.fields(kind))

    assert fields(lk.MapResult) == "image converged iterations objective residual"
    assert fields(lk.Comparison) == (
        "local map difference psnr psnr_input peak error_bound solution local_seconds map_seconds"
    )
    assert public(lk.Report) == {
        "uncertainty", "removed_signal", "spots", "methods", "settings", "save",
    }  # fmt: skip
    assert public(lk.kernels.Gaussian(1)) == {"gamma", "loss"}
    assert public(lk.losses.Huber(1)) == {"gamma", "kernel", "convex", "smooth"}
    assert public(lk.Settings) - set(fields(lk.Settings).split()) == {
        "gamma", "kernel", "loss", "replace", "to_dict", "from_dict", "to_json", "from_json",
        "save", "load",
    }  # fmt: skip


def test_importing_loads_nothing_heavy_and_filtering_loads_no_gui():
    printed = run_python(
        """
        import sys
        gui = {"napari", "magicgui", "qtpy", "PyQt5", "PyQt6", "PySide6", "matplotlib"}
        import napari_local_kernels as lk
        settings = lk.Settings.from_json(lk.Settings(lk.kernels.Gaussian(1)).to_json())
        print({*gui, "numba", "llvmlite", "scipy", "dask", "zarr"} & set(sys.modules))
        import numpy
        lk.denoise(numpy.eye(3, dtype="float32"), settings)
        print({*gui, "numba", "dask", "zarr"} & set(sys.modules))
        """
    )
    assert printed.splitlines() == ["set()", "{'numba'}"]
