import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.decoder import gpus
from fernboard.diagnostics.stress_files import random_file
from fernboard_kernels.gpu import opencl as driver
from fernboard_kernels.gpu.driver import DeviceError
from fernboard_kernels.gpu.opencl import _check


@pytest.fixture
def oclgrind(need):
    need(shutil.which("oclgrind"), "Oclgrind is not installed")

    def run(*arguments):
        options = "--data-races", "--uniform-writes", "--max-wgsize", "64", "--max-errors", "999"
        program = Path(__file__).with_name("under_oclgrind.py")
        command = ["oclgrind", *options, sys.executable, program, *arguments]
        env = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=1200)

    return run


@pytest.mark.tools
@pytest.mark.parametrize("jobs", ["sound", "damaged"])
def test_oclgrind_finds_no_race_and_no_stray_access(oclgrind, jobs):
    run = oclgrind(jobs)
    assert (run.stdout, run.stderr, run.returncode) == ("right\n", "", 0)


@pytest.mark.tools
@pytest.mark.parametrize(
    "jobs, old, new, finding",
    [
        ("sound", "CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE", "CLK_LOCAL_MEM_FENCE", "data race"),
        ("sound", "if (y >= job->step->height) return;", "", "Invalid write"),
        ("damaged", "number <= count && have_arrived(bits)", "number <= count", "Invalid read"),
    ],
)
def test_oclgrind_would_find_them(oclgrind, jobs, old, new, finding):
    assert finding in oclgrind(jobs, old, new).stderr


@pytest.mark.parametrize("channels", [1, 3])
def test_a_result_on_the_device_is_a_fresh_pyopencl_array(opencl, channels):
    import pyopencl.array

    files = [random_file(seed, "native", "wild", (33, 20), channels) for seed in range(3)]
    first = fernboard.decode_batch(files, backend="opencl", on_device=True)
    second = fernboard.decode(files[1], backend="opencl", on_device=True)
    assert isinstance(first, pyopencl.array.Array)
    expected = fernboard.decode_batch(files, backend="reference")
    np.testing.assert_array_equal(first.get(), expected, strict=True)
    np.testing.assert_array_equal(second.get(), expected[1], strict=True)


def test_pocl_without_its_linker_is_refused_before_it_can_abort(monkeypatch):
    import pyopencl

    on_cpu = pyopencl.device_type.CPU
    device = SimpleNamespace(endian_little=True, type=on_cpu, platform=SimpleNamespace())
    monkeypatch.setenv("PATH", "")
    device.platform.version = "OpenCL 3.0 PoCL 5.0+debian"
    _check(device)
    device.platform.version = "OpenCL 3.0 PoCL 3.1+debian"
    with pytest.raises(DeviceError, match="install binutils"):
        _check(device)


@pytest.mark.system
def test_a_device_opens_for_a_user_with_no_writable_cache(opencl, tmp_path):
    (tmp_path / "file").touch()
    folders = {"XDG_CACHE_HOME": f"{tmp_path}/file/cache", "POCL_CACHE_DIR": str(tmp_path)}
    program = "from fernboard.decoder import gpus; print(gpus.named('opencl', None).id)"
    command = [sys.executable, "-c", program]
    run = subprocess.run(command, env=os.environ | folders, capture_output=True, text=True)
    assert (run.stdout, run.stderr) == (f"{gpus.named('opencl', None).id}\n", "")


@pytest.mark.parametrize("count", [1, 40])
def test_a_failed_build_keeps_the_compilers_log(opencl, monkeypatch, tmp_path, count):
    number = gpus.named("opencl", None).id
    text = "".join(f"#warning remark_{n}\n" for n in range(count - 1))
    monkeypatch.setattr(driver, "kernel_text", lambda _: text + "kernel void f() { no_such_name; }")
    monkeypatch.setattr(gpus, "_registry", gpus._Registry())
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with pytest.raises(FernError, match=r"do not compile: .*no_such_name") as caught:
        fernboard.decode(random_file(0, "pyramid", "calm"), device=number)
    assert str(caught.value).isprintable()
    if count > 1:
        log = Path(re.search(r"whole log is in (.*?)\); ", str(caught.value))[1]).read_text()
        assert all(f"remark_{n}" in log for n in range(count - 1))
    assert fernboard.devices(number)["devices"][0]["reason"] in str(caught.value)


def status_error(name):
    """Return the error that PyOpenCL raises for a status."""
    import pyopencl as cl

    code = getattr(cl.status_code, name)
    kind = cl.MemoryError if name == "MEM_OBJECT_ALLOCATION_FAILURE" else cl.RuntimeError
    return kind(cl._cl._ErrorRecord(msg=f"a call failed: {name}", code=code, routine="a call"))


LACKS = ["OUT_OF_RESOURCES", "OUT_OF_HOST_MEMORY", "MEM_OBJECT_ALLOCATION_FAILURE"]


@pytest.mark.parametrize("status", LACKS)
@pytest.mark.parametrize("kind", ["native", "pyramid"])
def test_a_lack_of_resources_is_met_with_smaller_parts(opencl, monkeypatch, status, kind):
    import pyopencl

    real, depths = pyopencl.enqueue_nd_range_kernel, []

    def launch(queue, kernel, threads, *rest):
        depths.append(threads[2])
        if threads[2] > 3:
            raise status_error(status)
        return real(queue, kernel, threads, *rest)

    monkeypatch.setattr(pyopencl, "enqueue_nd_range_kernel", launch)
    files = [random_file(seed, kind, "wild", (50, 40), 1) for seed in range(12)]
    actual = fernboard.decode_batch(files, backend="opencl")
    np.testing.assert_array_equal(actual, fernboard.decode_batch(files, backend="cpu"))
    assert max(depths) == 12 and gpus.named("opencl", None).fault is None


def test_a_command_that_ran_out_of_resources_is_tried_again(opencl, monkeypatch):
    import pyopencl

    class Failed:
        command_execution_status = pyopencl.status_code.OUT_OF_RESOURCES

        def wait(self):
            raise status_error("EXEC_STATUS_ERROR_FOR_EVENTS_IN_WAIT_LIST")

    real, failures = driver.Device.download, [Failed()]
    monkeypatch.setattr(
        driver.Device, "download", lambda *given: failures.pop() if failures else real(*given)
    )
    data = random_file(0, "pyramid", "wild")
    np.testing.assert_array_equal(fernboard.decode(data, backend="opencl"), fernboard.decode(data))
    assert not failures


@pytest.mark.parametrize("status", LACKS)
def test_a_device_that_is_full_when_first_opened_is_opened_later(opencl, monkeypatch, status):
    import pyopencl

    def refuse(*_):
        raise status_error(status)

    number, data = gpus.named("opencl", None).id, random_file(0, "pyramid", "wild")
    monkeypatch.setattr(gpus, "_registry", gpus._Registry())
    with monkeypatch.context() as full, pytest.raises(FernError, match="too little free memory"):
        full.setattr(pyopencl, "Context", refuse)
        fernboard.decode(data, device=number)
    np.testing.assert_array_equal(fernboard.decode(data, device=number), fernboard.decode(data))
