"""Compiles the kernels with three vendors' compilers, none of which needs a GPU."""

import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

# What CuPy's RawModule passes to NVRTC, but for its own folders of headers.
_CUPY_OPTIONS = ["--std=c++17", "-ftz=true", "--device-as-default-execution-space"]
_AMD_LIBRARIES = "usr/lib/*/amdgcn/bitcode", "opt/rocm/amdgcn/bitcode"  # Debian's, and AMD's own


class Resources(NamedTuple):
    """What a kernel takes."""

    registers: int  # for a thread: of 32 bits; on Intel, of 256 bits and shared by its SIMD lanes
    spills: int  # in bytes for NVIDIA, with any stack; and in registers for AMD and Intel
    shared: int  # bytes, for a work-group
    lanes: int  # threads that run in step


class Build(NamedTuple):
    kernels: dict[str, Resources]
    warnings: list[str]


class CompileError(Exception):
    """It holds the log."""


def _warnings(log: str) -> list[str]:
    return [line for line in log.splitlines() if re.search("warning|remark", line)]


def _number(pattern: str, text: str) -> int:
    return sum(map(int, re.findall(pattern, text)))


def nvidia(text: str, architecture: str) -> Build:
    """Compile CUDA text with NVRTC, for such as "sm_86"."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(text, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*_CUPY_OPTIONS, f"-arch={architecture}", "-Xptxas=-v"])
    except nvrtc.NVRTCError:
        raise CompileError(nvrtc.getProgramLog(program)) from None
    log = nvrtc.getProgramLog(program)
    patterns = (
        r"Used (\d+) registers",
        r"(\d+) bytes (?:stack frame|spill stores)",
        r"(\d+) bytes smem",
    )
    kernels = {
        part.partition("'")[0]: Resources(*(_number(each, part) for each in patterns), 32)
        for part in log.split("entry function '")[1:]
    }
    return Build(kernels, _warnings(log))


def _run(command: list[str], text: str, product: str) -> tuple[str, str]:
    """Return what a command makes of kernels.cl, and its log."""
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "kernels.cl").write_text(text)
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        made = list(Path(folder).glob(product))
        if run.returncode or not made:
            raise CompileError(run.stdout + run.stderr)
        return made[0].read_text("latin-1"), run.stdout + run.stderr


def amd_command() -> list[str] | None:
    """Return a Clang that can read ROCm's device libraries, with those; or None."""
    clang = shutil.which("clang-15") or shutil.which("clang")
    found = [folder for pattern in _AMD_LIBRARIES for folder in Path("/").glob(pattern)]
    return [clang, f"--rocm-device-lib-path={found[0]}"] if clang and found else None


def amd(text: str, architecture: str) -> Build:
    """Compile OpenCL text with Clang, for such as "gfx1030"."""
    target = ["-target", "amdgcn-amd-amdhsa", f"-mcpu={architecture}"]
    command = [*(amd_command() or ["clang"]), "-cl-std=CL1.2", *target, "-O3", "-S", "kernels.cl"]
    assembly, log = _run(command, text, "*.s")
    keys = "vgpr_count", "vgpr_spill_count", "group_segment_fixed_size", "wavefront_size"
    kernels = {
        re.findall(r"\.symbol: +(\w+)", part)[0]: Resources(
            *(_number(rf"\.{key}: +(\d+)", part) for key in keys)
        )
        for part in re.split(r"\n  - \.", assembly.partition("amdhsa.kernels:")[2])[1:]
    }
    return Build(kernels, _warnings(log))


def intel(text: str, architecture: str) -> Build:
    """Compile OpenCL text with ocloc, for such as "dg2"."""
    command = ["ocloc", "compile", "-file", "kernels.cl", "-device", architecture]
    binary, log = _run([*command, "--format", "zebin", "-options", "-cl-std=CL1.2"], text, "*.bin")
    kernels = {}
    for name, facts in re.findall(r"- name: +(\w+)\n +execution_env:\n((?: {6}.*\n)+)", binary):
        registers, shared, lanes = (
            _number(rf"{key}: +(\d+)", facts) for key in ("grf_count", "slm_size", "simd_size")
        )
        spills = _number(rf"kernel {name} .* spilled around (\d+)", log)
        kernels[name] = Resources(registers, spills, shared, lanes)
    return Build(kernels, [line for line in _warnings(log) if "spilled around" not in line])
