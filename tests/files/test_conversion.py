import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_local_kernels._files.conversion import convert


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32), min_size=1),
    st.sampled_from([np.float32, np.float64]),
    st.sampled_from(["uint8", "int8", "uint16", "int16", "uint32", "int32"]),
)
def test_integers_are_rounded_and_clipped_as_pythons_are(numbers, source, name):
    limits = np.iinfo(name)
    converted, clipped = convert(np.array(numbers, source), np.dtype(name))
    assert converted.dtype == name
    assert converted.tolist() == [min(max(round(n), limits.min), limits.max) for n in numbers]
    assert clipped == sum(not limits.min <= round(n) <= limits.max for n in numbers)


def test_absent_pixels_are_counted():
    converted, clipped = convert(np.array([np.nan, np.inf, -np.inf, 7.6]), np.dtype("uint8"))
    assert (converted.tolist(), clipped) == ([0, 255, 0, 8], 3)


@pytest.mark.parametrize("name", ["int64", "uint64"])
def test_64_bits_do_not_wrap(name):
    converted, clipped = convert(np.array([1e30, -1e30]), np.dtype(name))
    assert converted.tolist() == pytest.approx([np.iinfo(name).max, np.iinfo(name).min])
    assert clipped == 2


def test_narrower_floats_do_not_overflow():
    converted, clipped = convert(np.array([1e300, -np.inf, 1.5]), np.dtype("float32"))
    assert (converted.tolist(), clipped) == ([np.finfo("float32").max, -np.inf, 1.5], 1)
