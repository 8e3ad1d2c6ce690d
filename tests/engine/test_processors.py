"""The same checks in code for narrower processors, which takes other paths than this one's."""

from pathlib import Path

import pytest
from numba.core.codegen import get_host_cpu_features

from fresh_python import run_python

TESTS = Path(__file__).parents[1]
CHOSEN = [
    "engine/test_formulas.py::test_elementary_functions_are_accurate_to_their_last_digits",
    "engine/test_formulas.py::test_exp_dies_out_to_zero_and_never_wraps_around",
    "engine/test_formulas.py::test_tables_give_what_they_give_in_numpy",
    "engine/test_graph.py::test_random_layouts",
    "methods/test_variation.py::test_a_signal_equals_the_exact_solution",
    "releases/test_later_releases.py::test_settings_open_whole_and_give_the_same_pixels[0.2.0-auto]",
]


@pytest.mark.parametrize(
    ("name", "features", "width"), [("x86-64", "+avx,+avx2,+fma", 32), ("generic", "", 16)]
)
def test_the_engine_is_as_right_without_avx512(name, features, width):
    if not set(filter(None, features.split(","))) <= set(get_host_cpu_features().split(",")):
        pytest.skip("this processor cannot run that code")
    arguments = ["-q", "--noconftest", "-pno:cacheprovider", "-ppytest_timeout"]
    arguments += [f"{TESTS}/{id}" for id in CHOSEN]
    report = run_python(
        f"""
        import sys, pytest
        from napari_local_kernels._engine.vector_ir import vector_bytes
        print(vector_bytes())
        sys.exit(pytest.main({arguments!r}))
        """,
        NUMBA_CPU_NAME=name,
        NUMBA_CPU_FEATURES=features,
        PYTEST_DISABLE_PLUGIN_AUTOLOAD=1,
        PYTEST_ADDOPTS="",
    )
    assert report.split()[0] == str(width)
