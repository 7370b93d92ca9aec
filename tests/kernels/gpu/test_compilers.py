"""The kernels against the compilers of three vendors."""

import importlib.util
import shutil
from concurrent.futures import ThreadPoolExecutor

import compilers
import pytest

from fernboard_kernels.gpu.kernel_text import KERNELS, kernel_text

pytestmark = pytest.mark.tools
LEAST_SHARED = 32 << 10  # bytes that OpenCL 1.2 promises


def builds(compile, api, architectures):
    with ThreadPoolExecutor(2) as pool:
        found = list(pool.map(lambda each: compile(kernel_text(api), each), architectures))
    for build in found:
        assert sorted(build.kernels) == sorted(KERNELS)
        assert all(each.registers > 0 for each in build.kernels.values())
        assert (
            LEAST_SHARED // 2 < max(each.shared for each in build.kernels.values()) <= LEAST_SHARED
        )
    return found


def spilling(build):
    return {name for name, each in build.kernels.items() if each.spills}


def test_nvrtc_compiles_the_text_with_no_warning_and_no_spill(need):
    need(importlib.util.find_spec("cupy"), "CuPy is not installed")
    from cupy.cuda import nvrtc

    # Maxwell, which CUDA 13 has dropped; Turing, Hopper and Blackwell.
    architectures = ["sm_50", "sm_75", "sm_90", "sm_120"][nvrtc.getVersion()[0] >= 13 :]
    for name, build in zip(
        architectures, builds(compilers.nvidia, "cuda", architectures), strict=True
    ):
        # NVRTC calls Maxwell deprecated, whatever the text.
        assert build.warnings == compilers.nvidia("", name).warnings
        assert not spilling(build), name
    text = "__global__ void f(int *p) { int unused, a[99] = {}; a[*p] = 1; *p = a[p[1]]; }"
    bad = compilers.nvidia(text, "sm_90")
    assert bad.warnings and spilling(bad)


def test_clang_compiles_the_text_for_amd_with_no_warning_and_no_spill(need):
    need(compilers.amd_command(), "Clang or ROCm's device libraries are not installed")
    for build in builds(compilers.amd, "opencl", ["gfx900", "gfx90a", "gfx1030"]):
        assert not build.warnings and not spilling(build)
    with pytest.raises(compilers.CompileError, match="no_such_name"):
        compilers.amd("kernel void f() { no_such_name; }", "gfx1030")


def test_ocloc_compiles_the_text_for_intel_with_no_warning(need):
    need(shutil.which("ocloc"), "ocloc is not installed")
    for build in builds(compilers.intel, "opencl", ["tgllp", "dg2"]):
        assert not build.warnings
        assert all(
            name.startswith(("pyramid_finest", "pyramid_double")) for name in spilling(build)
        )
    with pytest.raises(compilers.CompileError, match="no_such_name"):
        compilers.intel("kernel void f() { no_such_name; }", "dg2")
