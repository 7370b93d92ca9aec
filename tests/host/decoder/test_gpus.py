"""Which device takes a job, and what is said when none can."""

import contextlib
import io
import math
import multiprocessing
import os
import re
import sys
import threading
import types
import warnings

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.cli import main
from fernboard.core import slow_notice
from fernboard.decoder import gpu_savings, gpus
from fernboard.decoder.fastpath import routes
from fernboard.diagnostics.stress_files import random_file, random_system
from fernboard_kernels.gpu import cuda
from fernboard_kernels.gpu.driver import Listing

DATA = random_file(0, "pyramid", "calm", (32, 32), 1)


def assert_right(**options):
    np.testing.assert_array_equal(
        fernboard.decode(DATA, **options), fernboard.decode(DATA, backend="reference")
    )


@pytest.fixture
def eager(monkeypatch):
    """Make any picture of version 2 seem worth starting a GPU for."""
    monkeypatch.setattr(gpu_savings, "on_files", lambda *_: 2 * gpu_savings.START)
    for name in ("find", "learn"):  # small pictures have routes, which never ask
        monkeypatch.setattr(routes, name, lambda *_: None)


@pytest.fixture
def one_gpu(stand_in):
    def install(**options):
        machine = stand_in(**options)
        gpus._registry.found["opencl"] = "there is none"
        return machine

    return install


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


@pytest.mark.filterwarnings("ignore:the backend auto does without")
def test_auto_takes_cuda_then_an_opencl_gpu_then_cpu(with_opencl, eager):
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
            r"cuda:0 cannot run: the kernels do not compile: it broke \| with a long log; install",
        ),
        ("pyramid_top", "the device cuda:0 failed: it broke; check the GPU"),
    ],
)
def test_a_broken_driver_moves_auto_on_but_stops_a_named_backend(one_gpu, eager, call, message):
    machine = one_gpu()
    machine.failures[call] = RuntimeError("it broke\nwith a long log")
    with warnings.catch_warnings(record=True, action="always") as caught:
        assert_right()
        np.testing.assert_array_equal(fernboard.decode_batch([DATA] * 2)[1], fernboard.decode(DATA))
    # A machine with no driver is nothing to warn of.
    assert len(caught) == (call != "getDeviceCount")
    assert all(re.search("without cuda:0 from now on: .*it broke", str(w.message)) for w in caught)
    assert machine.calls[call] == 1
    row = fernboard.devices()["devices"][0]
    assert not row["available"] and "it broke" in row["reason"]
    with pytest.raises(FernError, match=message):
        fernboard.decode(DATA, backend="cuda")
    with pytest.raises(FernError, match="on_device needs a GPU"):
        fernboard.decode(DATA, on_device=True)


def test_auto_leaves_only_the_job_that_does_not_fit_to_cpu(one_gpu, eager, tmp_path):
    machine = one_gpu(totalGlobalMem=1 << 20)
    (tmp_path / "a.fern").write_bytes(DATA)
    with (tmp_path / "a.fern").open("rb") as stream:
        large = fernboard.decode_batch([DATA, stream], scale=64)
    assert not machine.queued
    np.testing.assert_array_equal(large[1], fernboard.decode(DATA, scale=64, backend="cpu"))
    assert_right()
    assert machine.queued


@pytest.mark.parametrize("call", ["getDeviceCount", "RawModule", "Memory", "pyramid_top"])
def test_auto_comes_back_to_a_device_that_was_full(one_gpu, eager, call):
    machine = one_gpu()
    machine.failures[call] = machine.cupy.cuda.runtime.CUDARuntimeError(2)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(3):
            assert_right()
    assert len(caught) == (call != "getDeviceCount")
    assert all("without cuda:0 while it lacks memory" in str(each.message) for each in caught)
    machine.failures.clear()
    machine.queued.clear()
    assert_right()
    assert machine.queued and fernboard.devices()["auto"] == "cuda:0"


def test_auto_starts_no_driver_for_small_jobs_or_for_what_the_host_parses(one_gpu, monkeypatch):
    machine = one_gpu()
    fernboard.decode(DATA)
    fernboard.decode(DATA, scale=64)
    fernboard.decode_batch([DATA] * 256, scale=8)
    fernboard.decode(random_system(0, "plain"), size=(64, 64))
    monkeypatch.setattr(gpu_savings, "on_files", lambda *_: math.inf)
    old, grey = codes.baharav(4), np.zeros((32, 32), np.uint8)
    for source in (old, fernboard.load(old), fernboard.encode(grey, lossless=True)):
        fernboard.decode(source)
        fernboard.decode_batch([DATA, source], size=(32, 32))
        fernboard.decode_batch([source, DATA], size=(32, 32))
    fernboard.encode_clip([grey] * 3, clip := io.BytesIO())
    assert len(list(fernboard.frames(clip.getvalue(), scale=16))) == 3
    assert not machine.calls


@pytest.mark.parametrize("source", [DATA, codes.baharav(4)])
def test_auto_takes_a_gpu_for_any_result_that_is_to_stay_there(one_gpu, source):
    one_gpu()
    np.testing.assert_array_equal(
        fernboard.decode(source, on_device=True).get(), fernboard.decode(source)
    )


@pytest.mark.parametrize("is_running", [False, True])
@pytest.mark.parametrize("saving", [0.0, 0.5, 2.0])
def test_the_api_and_the_command_take_a_gpu_when_it_saves_its_start(
    one_gpu, eager, monkeypatch, tmp_path, saving, is_running
):
    monkeypatch.setattr(gpu_savings, "on_files", lambda *_: saving * gpu_savings.START)
    (path := tmp_path / "a.fern").write_bytes(DATA)
    monkeypatch.setattr(sys, "argv", ["fernboard", "decode", str(path), str(tmp_path / "a.png")])

    def command():
        with contextlib.suppress(SystemExit), warnings.catch_warnings():
            main()
        assert (tmp_path / "a.png").exists()

    for job in (assert_right, command, lambda: fernboard.decode_batch([DATA, path])):
        machine = one_gpu()
        if is_running:
            gpus.named("cuda", None)
        job()
        assert bool(machine.queued) == (saving > (not is_running))
        assert is_running or bool(machine.calls) == bool(machine.queued)


def test_a_gpu_saves_only_on_much_work_and_few_threads(monkeypatch):
    monkeypatch.setattr(gpu_savings, "available_cores", lambda: 64)

    def saving(files, threads):
        return gpu_savings.on_files(files * 3 * 256 * 256, files * 6500, threads)

    assert saving(1, 1) <= 0 and saving(100_000, 64) < 0 and saving(100_000, None) < 0
    assert 0 < saving(256, 2) < saving(256, 1) < gpu_savings.START < saving(100_000, 2)
    assert gpu_savings.on_game(10**6, 256 * 256, 1) < 0
    assert gpu_savings.on_game(10**9, 256 * 256, 1) > gpu_savings.START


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
