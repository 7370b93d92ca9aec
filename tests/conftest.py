import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from cuda_shim import compiler
from cuda_shim.stand_in import Machine
from PIL import Image
from skimage import data

from fernboard import FernError
from fernboard.decoder import gpus

NO_CORPUS = "FERNBOARD_CORPUS does not name the folder of test data"


def pytest_configure():
    # A shell's background job ignores SIGINT, and so would the commands that the tests interrupt.
    if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """With FERNBOARD_NO_SKIPS, as in CI, any skip fails, but for want of the corpus."""
    report = yield
    if (
        report.skipped
        and os.environ.get("FERNBOARD_NO_SKIPS")
        and NO_CORPUS not in str(report.longrepr)
    ):
        report.outcome, report.longrepr = "failed", f"FERNBOARD_NO_SKIPS is set: {report.longrepr}"
    return report


def _need(present, reason):
    """Skip a test for want of a tool."""
    if not present:
        pytest.skip(reason)


@pytest.fixture(scope="session")
def need():
    return _need


@pytest.fixture
def stand_in(monkeypatch):
    """Give a function that puts a new `Machine` in CuPy's place, for one test."""
    _need(compiler.COMPILER, "g++ is not installed, so CUDA cannot be compiled for the CPU")
    opencl = gpus.listed("opencl")

    def install(**options):
        machine = Machine(**options)
        monkeypatch.setitem(sys.modules, "cupy", machine.cupy)
        monkeypatch.setattr(gpus, "_registry", gpus._Registry())
        gpus._registry.found["opencl"] = opencl  # which would be slow to open again
        return machine

    return install


@pytest.fixture
def opencl():
    found = gpus.listed("opencl")
    _need(isinstance(found, list), str(found))
    try:
        gpus.named("opencl", None)
    except FernError as error:
        # PoCL needs a linker; and the one from PyPI does not know CPUs that are newer than itself.
        _need(not re.search("binutils|unknown target CPU", str(error)), str(error))
        raise


@pytest.fixture(autouse=True)
def _ready_backend(request):
    """Prepare a test's `backend` parameter. CUDA runs on a real GPU if there is one."""
    backend = getattr(getattr(request.node, "callspec", None), "params", {}).get("backend")
    if backend == "opencl":
        request.getfixturevalue("opencl")
    if backend == "cuda" and isinstance(gpus.listed("cuda"), str):
        request.getfixturevalue("stand_in")()


def pytest_terminal_summary(terminalreporter):
    found = gpus.listed("cuda")
    where = found[0].listing.name if isinstance(found, list) else f"the CPU shim, as {found}"
    terminalreporter.write_line(f"Tests of CUDA use {where}.")


@pytest.fixture(scope="session")
def camera():
    """A grey 256×256 photograph, read-only."""
    return np.asarray(Image.fromarray(data.camera()).reduce(2))


@pytest.fixture(scope="session")
def cat():
    """A colour photograph with odd sides, 151×100, read-only."""
    return np.asarray(Image.fromarray(data.chelsea()).reduce(3))


@pytest.fixture(scope="session")
def corpus():
    if not os.environ.get("FERNBOARD_CORPUS"):
        pytest.skip(NO_CORPUS)
    return Path(os.environ["FERNBOARD_CORPUS"])
