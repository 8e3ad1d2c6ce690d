"""The samples under File ▸ Open Sample."""

import numpy as np

from ..._files.image_file import Axis
from ..._samples import load
from .axes import calibration
from .reading import LayerData


def _layers(name: str) -> list[LayerData]:
    sample = load(name)
    axes = list(map(Axis, sample.axes.removesuffix("S"), sample.spacing, sample.units))
    options = calibration(axes) | {"name": name, "rgb": sample.axes.endswith("S")}
    if not options["rgb"]:
        options["contrast_limits"] = tuple(np.quantile(sample.data, (0.001, 0.999)))
    return [(sample.data, options, "image")]


def micrograph() -> list[LayerData]:
    return _layers("micrograph")


def reference() -> list[LayerData]:
    return _layers("reference")


def colour() -> list[LayerData]:
    return _layers("colour")


def nuclei() -> list[LayerData]:
    return _layers("nuclei")


def cells() -> list[LayerData]:
    return _layers("cells")
