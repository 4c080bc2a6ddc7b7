"""Each runs a small kernel in a new process, with a cache folder of its own."""

import os
import platform
import shutil
import subprocess
import sys

import pytest
from llvmlite import binding

from tests.bonds import ROOT

SMALL_KERNEL = """
import numpy as np
from pricing_core.numerics.compiling import without_compiling
from pricing_core.solvers.reference_schemes.yanenko import _relax

def solve():
    ones = np.ones((1, 3, 1))
    _relax(np.zeros((1, 3)), np.zeros((1, 3)), np.ones((1, 3)), ones, 0 * ones, 2 * ones, 0 * ones)
"""
COMPILE, LOAD = f"{SMALL_KERNEL}\nsolve()", f"{SMALL_KERNEL}\nwith without_compiling(): solve()"
NOTICE = "Compiling a solver for its first use. This can take a minute or two.\n"
PAST_THE_END = """
import numba, numpy as np
from pricing_core.numerics.lanes import base, load
numba.njit(lambda rows: base(load(rows[:2], 2)))(np.zeros((3, 4)))
"""


def run(code, cache, source=ROOT, **variables):
    own = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment = own | {"NUMBA_CACHE_DIR": str(cache), "PYTHONPATH": str(source)} | variables
    return subprocess.run([sys.executable, "-P", "-c", code], env=environment, capture_output=True, text=True).stderr


def test_a_kernel_serves_every_install_of_its_source_and_no_other_processor_or_mode(tmp_path):
    cache, copy = tmp_path / "cache", tmp_path / "copy"
    shutil.copytree(ROOT / "pricing_core", copy / "pricing_core")
    assert (run(COMPILE, cache), run(LOAD, cache, copy)) == (NOTICE, "")
    assert "NotCompiled" in run(LOAD, cache, NUMBA_CPU_NAME="generic")
    assert "NotCompiled" in run(LOAD, cache, NUMBA_BOUNDSCHECK="1")
    with open(copy / "pricing_core" / "numerics" / "lanes.py", "a") as imported:
        imported.write("\n")
    assert "NotCompiled" in run(LOAD, cache, copy)


@pytest.mark.skipif(platform.machine() != "x86_64" or not binding.get_host_cpu_features()["avx2"], reason="needs AVX2")
def test_kernels_built_for_the_baseline_serve_any_processor_that_has_it(tmp_path):
    assert run(COMPILE, tmp_path, NUMBA_CPU_NAME="x86-64-v3", NUMBA_CPU_FEATURES="") == NOTICE
    assert run(LOAD, tmp_path) == run(LOAD, tmp_path, NUMBA_CPU_NAME="haswell") == ""


def test_the_checked_mode_sees_a_row_of_lanes_past_the_end(tmp_path):
    assert "IndexError" in run(PAST_THE_END, tmp_path, NUMBA_BOUNDSCHECK="1")
