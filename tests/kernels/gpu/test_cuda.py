"""The CUDA text against NVRTC, and the stand-in against the real CuPy."""

import importlib.util
import inspect
import re
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cuda_shim.stand_in import Machine

import fernboard
from fernboard import FernError
from fernboard.diagnostics.stress_files import random_file
from fernboard_kernels.gpu import cuda
from fernboard_kernels.gpu.driver import DeviceError, TooLarge
from fernboard_kernels.gpu.kernel_text import KERNELS, kernel_text

# What CuPy's RawModule passes to NVRTC, but for its own folders of headers.
CUPY_OPTIONS = ["--std=c++17", "-ftz=true", "--device-as-default-execution-space"]


@pytest.fixture
def cupy(need):
    need(importlib.util.find_spec("cupy"), "CuPy is not installed")
    return importlib.import_module("cupy")


def nvrtc_log(cupy, text, architecture):
    nvrtc = cupy.cuda.nvrtc
    program = nvrtc.createProgram(text, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*CUPY_OPTIONS, f"-arch=sm_{architecture}", "-Xptxas=-v"])
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    return nvrtc.getProgramLog(program)


def warnings_in(log):
    return [line for line in log.splitlines() if re.search("warning|remark", line)]


@pytest.mark.tools
def test_nvrtc_compiles_the_text_with_no_warning_and_no_spill(cupy):
    architectures = [50, 75, 90, 120]  # Maxwell, Turing, Hopper and Blackwell
    with ThreadPoolExecutor(2) as pool:
        logs = pool.map(lambda each: nvrtc_log(cupy, kernel_text("cuda"), each), architectures)
    for architecture, log in zip(architectures, logs, strict=True):
        # NVRTC calls Maxwell deprecated, whatever the text.
        assert warnings_in(log) == warnings_in(nvrtc_log(cupy, "", architecture))
        assert sorted(re.findall(r"entry function '(\w+)'", log)) == sorted(KERNELS)
        assert re.findall(r"(\d+) bytes (?:stack|spill)", log) == ["0"] * 3 * len(KERNELS), log
    assert warnings_in(nvrtc_log(cupy, "__global__ void f() { int unused; }", 90))


def parameters(thing):
    """Return the names, from the signature that Cython copies out of the source if need be."""
    written = re.match(r"[\w.]+\((.*)\)", thing.__doc__ or "")
    if not written:
        names = inspect.signature(thing.__init__ if isinstance(thing, type) else thing).parameters
    else:
        names = [part.split("=")[0].split()[-1] for part in written[1].split(", ") if part]
    return [name for name in names if name not in ("self", "*")]


def pairs(ours, theirs):
    for name, member in vars(ours).items():
        if not name.startswith("_") or name in ("__call__", "__add__", "__enter__", "__exit__"):
            real = getattr(theirs, name)
            if isinstance(member, types.ModuleType | type):
                yield from pairs(member, real)
            if callable(member):
                yield member, real


@pytest.mark.tools
def test_each_call_of_the_stand_in_is_cupys_with_the_same_parameters(cupy):
    checked = 0
    for ours, theirs in pairs(Machine().cupy, cupy):
        # The backend never calls the last two, and an operator has no names.
        if ours.__name__ in ("__add__", "__enter__", "__exit__", "ndarray", "RawKernel"):
            continue
        used = parameters(ours)
        assert used == parameters(theirs)[: len(used)], ours.__qualname__
        checked += 1
    assert checked > 20


@pytest.mark.tools
def test_cupy_reports_a_lack_of_memory_as_the_backend_expects(cupy):
    errors = cupy.cuda.runtime.CUDARuntimeError(2), cupy.cuda.memory.OutOfMemoryError(1, 1)
    assert "cudaErrorMemoryAllocation" in str(errors[0])
    for error in errors:
        with pytest.raises(TooLarge), cuda._errors("a remedy"):
            raise error


@pytest.mark.tools
def test_the_real_cupy_with_no_driver_gives_the_cause_and_the_remedy(cupy):
    if cupy.cuda.is_available():
        assert cuda.listings()[0].memory > 0
    else:
        with pytest.raises(DeviceError, match=r"^cudaError\w+: .*; .*nvidia-smi$"):
            cuda.listings()


@pytest.mark.parametrize("backend", ["cuda"])
def test_a_result_on_the_device_is_a_fresh_cupy_array(backend):
    files = [random_file(seed, "native", "wild", (33, 20), 3) for seed in range(3)]
    first = fernboard.decode_batch(files, backend=backend, on_device=True)
    second = fernboard.decode(files[1], backend=backend, on_device=True)
    assert isinstance(first, sys.modules["cupy"].ndarray)
    expected = fernboard.decode_batch(files, backend="reference")
    np.testing.assert_array_equal(first.get(), expected, strict=True)
    np.testing.assert_array_equal(second.get(), expected[1], strict=True)


def test_all_the_work_goes_to_the_chosen_device(stand_in):
    machine = stand_in(count=3)
    data = random_file(0, "classic", "calm", (40, 40), 1)
    for options in ({"device": "cuda:2"}, {"backend": "cuda", "device": 2}, {"device": " CUDA:2"}):
        pixels = fernboard.decode(data, **options)
        np.testing.assert_array_equal(pixels, fernboard.decode(data, backend="reference"))
    assert {device for _, device, _ in machine.queued} == {2}
    with pytest.raises(FernError, match="no device cuda:3; cuda has cuda:0, cuda:1, cuda:2"):
        fernboard.decode(data, device="cuda:3")
