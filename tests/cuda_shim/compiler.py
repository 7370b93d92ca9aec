"""Compiles CUDA text for the CPU, behind shim.h."""

import ctypes
import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

from fernboard_kernels.gpu.kernel_text import KERNELS

COMPILER = shutil.which("g++")
_FLAGS = [
    *("-std=c++17", "-O1", "-shared", "-fPIC", "-fno-strict-aliasing"),
    "-U_FORTIFY_SOURCE",  # whose longjmp refuses to change stacks
    "-fsanitize=alignment,shift,signed-integer-overflow,bounds",
    "-fsanitize-undefined-trap-on-error",
]


@functools.cache
def library(text):
    """Return a library with `launch_NAME` for each kernel. Its calls keep the GIL."""
    launchers = "".join(f"LAUNCHER({name})\n" for name in KERNELS)
    source = f"{Path(__file__).with_name('shim.h').read_text()}\n{text}\n{launchers}"
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/kernels.so"
        command = [COMPILER, *_FLAGS, "-x", "c++", "-", "-o", path]
        run = subprocess.run(command, input=source, text=True, capture_output=True)
        assert run.returncode == 0, run.stderr
        return ctypes.PyDLL(path)
