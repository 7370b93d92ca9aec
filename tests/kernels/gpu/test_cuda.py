"""The CUDA driver, and its stand-in against the real CuPy."""

import functools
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


@pytest.fixture
def cupy(need):
    need(importlib.util.find_spec("cupy"), "CuPy is not installed")
    return importlib.import_module("cupy")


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
    assert parameters(cupy.cuda.MemoryPool.free_all_blocks) == ["stream"]  # which has a default
    assert parameters(cupy.cuda.PinnedMemoryPool.free_all_blocks) == []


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


def in_a_new_thread(job):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(job).result()


def test_a_job_opens_a_context_on_its_own_device_alone(stand_in):
    machine = stand_in(count=2)
    data = random_file(0, "pyramid", "calm", (40, 40), 1)
    for options in ({}, {"on_device": True}):
        in_a_new_thread(functools.partial(fernboard.decode, data, device="cuda:1", **options))
    assert machine.contexts == {1}


def test_a_thread_that_has_a_device_keeps_it(stand_in):
    runtime = stand_in(count=3).cupy.cuda.runtime
    runtime.setDevice(2)
    fernboard.decode(random_file(0, "pyramid", "calm", (40, 40), 1), device="cuda:1")
    assert runtime.getDevice() == 2


@pytest.mark.parametrize("is_system", [False, True])
def test_the_pool_is_emptied_when_memory_runs_out(stand_in, is_system):
    machine = stand_in(free=1 << 21)
    machine.cupy.empty(((1 << 21) - 1000,), np.uint8)  # the caller's, and dropped at once
    machine.cupy.cuda.get_current_stream().synchronize()
    assert machine.free == 1000
    source = "builtin:fern" if is_system else random_file(0, "pyramid", "calm", (200, 200), 3)
    options = {"size": (150, 150), "points": 99} if is_system else {}
    actual = fernboard.decode(source, backend="cuda", **options)
    np.testing.assert_array_equal(actual, fernboard.decode(source, backend="cpu", **options))


def test_a_result_that_could_not_be_filled_is_not_left_in_the_pool(stand_in):
    machine = stand_in(free=700_000)
    data = random_file(0, "pyramid", "calm", (800, 800), 1)
    with pytest.raises(FernError, match="does not fit the memory of cuda:0"):
        fernboard.decode(data, backend="cuda", on_device=True)
    assert (machine.free, machine.pooled) == (700_000, 0)
