"""The samples under File ▸ Open Sample."""

from typing import Any

import numpy as np

from .._samples import load
from .layer_files import layer_options

LayerData = list[tuple[Any, dict[str, Any], str]]


def _layers(name: str) -> LayerData:
    sample = load(name)
    options = layer_options(name, sample.axes, sample.spacing, sample.units)
    if not options["rgb"]:
        options["contrast_limits"] = tuple(np.quantile(sample.data, (0.001, 0.999)))
    return [(sample.data, options, "image")]


def micrograph() -> LayerData:
    return _layers("micrograph")


def reference() -> LayerData:
    return _layers("reference")


def colour() -> LayerData:
    return _layers("colour")


def nuclei() -> LayerData:
    return _layers("nuclei")
