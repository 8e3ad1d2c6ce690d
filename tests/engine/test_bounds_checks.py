"""A run of the tests with NUMBA_BOUNDSCHECK=1 means something only if the checks are really on."""

import numba
import numpy as np
import pytest

import napari_local_kernels as lk
from napari_local_kernels._engine import graph

pytestmark = pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="needs NUMBA_BOUNDSCHECK=1")


@pytest.mark.parametrize("shift", [-(10**5), 10**5])
@pytest.mark.parametrize("patch", [1, 3])
def test_a_vector_that_leaves_its_array_is_caught(shift, patch, monkeypatch):
    plan_calls = graph.PairGraph._plan_calls

    def astray(self):
        return [(layout, shifts + shift, spatial) for layout, shifts, spatial in plan_calls(self)]

    monkeypatch.setattr(graph.PairGraph, "_plan_calls", astray)
    with pytest.raises(IndexError, match="out of bounds"):
        lk.local_filter(np.zeros((9, 9), np.float32), lk.kernels.Gaussian(1), window=3, patch=patch)
