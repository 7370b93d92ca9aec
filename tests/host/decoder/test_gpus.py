"""Which device takes a job, and what is said when none can."""

import multiprocessing
import os
import sys
import threading
import types

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core import slow_notice
from fernboard.decoder import gpus
from fernboard_kernels.gpu import cuda
from fernboard_kernels.gpu.driver import Listing

DATA = codes.baharav(4)


def assert_right(**options):
    np.testing.assert_array_equal(
        fernboard.decode(DATA, **options), fernboard.decode(DATA, backend="reference")
    )


@pytest.fixture
def with_opencl(stand_in):
    """Give a machine with CUDA devices, and OpenCL devices of these kinds that it also drives."""

    def install(*kinds, **options):
        machine = stand_in(**{"count": 2 + len(kinds)} | options)
        api = types.SimpleNamespace(Device=lambda number: cuda.Device(2 + number))
        gpus.listed("cuda")
        del gpus._registry.found["cuda"][2:]
        gpus._registry.found["opencl"] = [
            gpus.Device(api, "opencl", number, Listing("A device", kind, 1 << 30))
            for number, kind in enumerate(kinds)
        ]
        return machine

    return install


def test_auto_takes_cuda_then_an_opencl_gpu_then_cpu(with_opencl):
    machine = with_opencl("cpu", "other", "gpu")
    for name, number in (("cuda:0", 0), ("cuda:1", 1), ("opencl:2", 4)):
        assert fernboard.devices()["auto"] == name
        machine.queued.clear()
        assert_right()
        assert {device for _, device, _ in machine.queued} == {number}
        next(gpus.automatic()).fault = "it has gone"
    machine.queued.clear()
    assert_right()
    assert fernboard.devices()["auto"] == "cpu" and not machine.queued


def test_opencl_by_name_prefers_a_gpu_and_never_a_cpu_in_its_place(with_opencl):
    with_opencl("cpu", "gpu")
    assert gpus.named("opencl", None).id == "opencl:1"
    with_opencl("cpu", "gpu").failures["RawModule"] = RuntimeError("no compiler")
    with pytest.raises(FernError, match=r"opencl:1 cannot run: .*no compiler"):
        fernboard.decode(DATA, backend="opencl")


@pytest.mark.parametrize(
    "call, message",
    [
        ("getDeviceCount", "the backend cuda cannot run: it broke; .* see nvidia-smi$"),
        (
            "RawModule",
            'cuda:0 cannot run: the kernels do not compile: it broke; install the "cuda"',
        ),
        ("small_levels", "the device cuda:0 failed: it broke; check the GPU"),
    ],
)
def test_a_broken_driver_moves_auto_on_but_stops_a_named_backend(stand_in, call, message):
    machine = stand_in()
    gpus._registry.found["opencl"] = "there is none"
    machine.failures[call] = RuntimeError("it broke\nwith a long log")
    assert_right()
    np.testing.assert_array_equal(fernboard.decode_batch([DATA] * 2)[1], fernboard.decode(DATA))
    assert machine.calls[call] == 1
    row = fernboard.devices()["devices"][0]
    assert not row["available"] and "it broke" in row["reason"]
    with pytest.raises(FernError, match=message):
        fernboard.decode(DATA, backend="cuda")
    with pytest.raises(FernError, match="on_device needs a GPU"):
        fernboard.decode(DATA, on_device=True)


def test_auto_leaves_only_the_job_that_does_not_fit_to_cpu(stand_in, tmp_path):
    machine = stand_in(totalGlobalMem=1 << 20)
    gpus._registry.found["opencl"] = "there is none"
    (tmp_path / "a.fern").write_bytes(DATA)
    with (tmp_path / "a.fern").open("rb") as stream:
        large = fernboard.decode_batch([DATA, stream], scale=128)
    assert not machine.queued
    np.testing.assert_array_equal(large[1], fernboard.decode(DATA, scale=128, backend="cpu"))
    assert_right()
    assert machine.queued


@pytest.mark.parametrize(
    "backend_name, module, message",
    [
        ("cuda", "cupy", r'CuPy is not installed; .* pip install "\.\[cuda\]"$'),
        ("opencl", "pyopencl", r"PyOpenCL does not load \(.*\); pip install"),
    ],
)
def test_a_missing_library_is_named_with_its_remedy(monkeypatch, backend_name, module, message):
    monkeypatch.setattr(gpus, "_registry", gpus._Registry())
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(FernError, match=message):
        fernboard.decode(DATA, backend=backend_name)


def test_a_broken_opencl_platform_does_not_hide_the_others(opencl, monkeypatch):
    import pyopencl

    def refuse():
        raise pyopencl.RuntimeError("it broke")

    sound, broken = pyopencl.get_platforms(), types.SimpleNamespace(get_devices=refuse)
    monkeypatch.setattr(gpus, "_registry", gpus._Registry())
    monkeypatch.setattr(pyopencl, "get_platforms", lambda: [broken, *sound])
    assert len(gpus.listed("opencl")) == sum(len(each.get_devices()) for each in sound)
    monkeypatch.setattr(gpus, "_registry", gpus._Registry())
    monkeypatch.setattr(pyopencl, "get_platforms", lambda: [broken])
    with pytest.raises(FernError, match=r"no OpenCL device .*it broke.*; install your GPU's"):
        fernboard.decode(DATA, backend="opencl")


@pytest.mark.parametrize(
    "options",
    [
        {"backend": "cpu", "device": 0},
        {"backend": "cuda", "device": "opencl:0"},
        {"backend": "reference", "device": "cpu"},
        {"backend": "cpu", "on_device": True},
    ],
)
def test_options_that_contradict_each_other_are_refused(options):
    with pytest.raises(ValueError, match="device must"):
        fernboard.decode(DATA, **options)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_is_told_and_does_not_hang(opencl):
    assert_right(backend="opencl")
    with multiprocessing.get_context("fork").Pool(1) as pool:
        pool.apply_async(assert_right).get(60)
        with pytest.raises(FernError, match=r'forked.*"spawn"'):
            pool.apply_async(assert_right, (), {"backend": "opencl"}).get(60)
    assert_right(backend="opencl")


def test_only_a_slow_first_job_is_explained(stand_in, monkeypatch):
    stand_in()
    reasons, told = [], threading.Event()
    monkeypatch.setattr(
        slow_notice, "listener", lambda reason: (reasons.append(reason), told.set())
    )
    monkeypatch.setattr(slow_notice, "PATIENCE", 3600)
    device = gpus.named("cuda", None)
    assert not reasons
    monkeypatch.setattr(slow_notice, "PATIENCE", 0)
    assert device.do(lambda _executor: told.wait(60))
    told.clear()
    assert not device.do(lambda _executor: told.wait(0.05))
    assert len(reasons) == 1 and reasons[0].startswith("Starting cuda:0. The first time")
