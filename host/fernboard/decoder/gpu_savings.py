"""Estimates how much sooner a GPU would bring a result to the host than `cpu` would, in seconds.

The times of `cpu` are measured, on a quick core. Those of a GPU are estimates, and err on its slow
side: docs/gpus.md gives their grounds.
"""

import math
from collections.abc import Sequence
from typing import Any

from fernboard_kernels.pyramid.files import Files
from fernboard_kernels.pyramid.plan import Plan
from fernboard_kernels.threads import available_cores

START = 1.0  # to load a driver and open a device, once it has kept the compiled kernels

_CPU_SAMPLE, _CPU_BYTE, _CPU_POINT = 0.25e-9, 6e-9, 2e-9  # on one thread; a byte is of a file
_GPU_CALL, _GPU_BYTE, _GPU_POINT = 2e-3, 0.5e-9, 0.1e-9
_FETCH = 0.1e-9  # for a byte of the result, which one thread copies out of pinned memory
_FEWEST_SAMPLES = 1 << 22  # a smaller job has too few tiles to keep a GPU busy
_SAMPLES_A_BYTE = 4  # a small part of a file is seldom denser, and the rest is not parsed


def on_files(samples: int, file_bytes: int, threads: int | None) -> float:
    """Return the saving on lossy pictures of version 2, given the sizes of the result and files."""
    if samples < _FEWEST_SAMPLES:
        return 0.0
    cpu = samples * _CPU_SAMPLE + min(file_bytes, samples // _SAMPLES_A_BYTE) * _CPU_BYTE
    return _saving(cpu, threads, file_bytes * _GPU_BYTE + samples * _FETCH)


def on_pictures(items: Sequence[Any], shape: tuple[int, ...], threads: int | None) -> float:
    """Return the saving on an executor's batch. There is none on what the host must parse."""
    if type(items) is Files:
        return on_files(math.prod(shape), len(items.data), threads)
    if any(type(each) is not Plan for each in items):
        return 0.0
    return on_files(math.prod(shape), sum(len(each.stream.data) for each in items), threads)


def on_game(points: int, pixels: int, threads: int | None) -> float:
    """Return the saving on the chaos game, which gives a count of four bytes for each pixel."""
    return _saving(points * _CPU_POINT, threads, points * _GPU_POINT + 4 * pixels * _FETCH)


def _saving(cpu: float, threads: int | None, gpu: float) -> float:
    return cpu / min(threads or math.inf, available_cores()) - gpu - _GPU_CALL
