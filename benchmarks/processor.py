"""How near the engine comes to the processor's limit, and how it fares on a lesser one."""

import numba
import numpy as np

from measuring import heading, in_new_process, interleaved, milliseconds, row
from napari_local_kernels._engine.simd import load, multiply_add, store
from napari_local_kernels._engine.vector_ir import vector_bytes
from peers import IMAGE, THREADS, ours

# Twelve independent chains keep every arithmetic unit busy, and still fit in the registers.
_LANES, _STEPS = 4 * vector_bytes() // 4, 10**6
_WITHOUT_AVX512 = {
    "NUMBA_CPU_NAME": "haswell",
    "NUMBA_CPU_FEATURES": "+avx,+avx2,+fma,+bmi,+bmi2",
    "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
    "OPENCV_CPU_DISABLE": "AVX512-SKX,AVX512F",
    "OPENCV_IPP": "avx2",
}


@numba.njit
def _multiply_and_add(values: np.ndarray) -> None:
    a, b, c = (load(values, 0, _LANES), load(values, 1, _LANES), load(values, 2, _LANES))
    for _ in range(_STEPS):
        a, b, c = multiply_add(a, a, a), multiply_add(b, b, b), multiply_add(c, c, c)
    store(values, 0, a + b + c)


def arithmetic() -> None:
    zeros = np.zeros(2 * _LANES, np.float32)
    filtering, multiplying = interleaved(ours(), lambda: _multiply_and_add(zeros))
    pairs = IMAGE.size * (11**2 - 1) / 2 / filtering
    limit = THREADS * 3 * _LANES * _STEPS / multiplying
    heading("pairs a second", "the cores' multiply-adds a second", "multiply-adds' time for a pair")
    row(f"{pairs / 1e9:.1f} × 10⁹", f"{limit / 1e9:.0f} × 10⁹", f"{limit / pairs:.0f}")


def without_avx512() -> None:
    if vector_bytes() < 64:
        print("\nThis processor has no AVX-512 to turn off.")
        return
    code = "from peers import *; print(*interleaved(ours(), opencv()))"
    mine, theirs = in_new_process(code, _WITHOUT_AVX512)
    heading("without AVX-512", "OpenCV without AVX-512", "ratio")
    row(milliseconds(mine), milliseconds(theirs), f"{mine / theirs:.2f}× the time")
