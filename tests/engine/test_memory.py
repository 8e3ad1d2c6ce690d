import numpy as np
import pytest

from napari_local_kernels._engine.memory import aligned_zeros, require_memory


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_zeros_start_on_a_cache_line(dtype):
    for size in range(1, 40):
        zeros = aligned_zeros(size, dtype)
        assert (zeros.ctypes.data % 64, zeros.tolist()) == (0, [0] * size)


def test_a_refusal_gives_the_need_and_the_way_out():
    with pytest.raises(MemoryError, match=r"the work needs 1000000\.0 GB .* free; crop it"):
        require_memory(10**15, "the work", "crop it")
