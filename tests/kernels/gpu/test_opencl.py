import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fernboard
from fernboard.decoder import gpus
from fernboard.diagnostics.stress_files import random_file
from fernboard_kernels.gpu.driver import DeviceError
from fernboard_kernels.gpu.opencl import _check


@pytest.fixture
def oclgrind(need):
    need(shutil.which("oclgrind"), "Oclgrind is not installed")

    def run(*arguments):
        options = "--data-races", "--uniform-writes", "--max-wgsize", "64", "--max-errors", "999"
        program = Path(__file__).with_name("under_oclgrind.py")
        command = ["oclgrind", *options, sys.executable, program, *arguments]
        return subprocess.run(command, capture_output=True, text=True, timeout=1200)

    return run


@pytest.mark.tools
def test_oclgrind_finds_no_race_and_no_stray_access(oclgrind):
    run = oclgrind()
    assert (run.stdout, run.stderr, run.returncode) == ("right\n", "", 0)


@pytest.mark.tools
@pytest.mark.parametrize(
    "old, new, finding",
    [
        ("CLK_LOCAL_MEM_FENCE | CLK_GLOBAL_MEM_FENCE", "CLK_LOCAL_MEM_FENCE", "data race"),
        ("if (y >= job->step->height) return;", "", "Invalid write"),
    ],
)
def test_oclgrind_would_find_them(oclgrind, old, new, finding):
    assert finding in oclgrind(old, new).stderr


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
