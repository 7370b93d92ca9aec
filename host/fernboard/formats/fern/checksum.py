"""The CRC-32 of zlib, in SIMD code, for the reader that never holds the GIL."""

import zlib

import numpy as np

from fernboard_kernels.simd import INT64, Memory, Value, Variable, span, subroutine

_ONES = 0xFFFFFFFF
_STRIDE = 16  # bytes


def _remainders() -> np.ndarray:
    """Return [zeros, byte]: what a byte adds to the remainder, if so many bytes follow it."""
    runs = (bytes([byte] + [0] * zeros) for zeros in range(_STRIDE) for byte in range(256))
    return np.array([zlib.crc32(run, _ONES) ^ _ONES for run in runs], np.uint32).view(np.int32)


@subroutine
def crc32(data: Memory, length: Value) -> Value:
    table = Memory.table(length.builder, "crc32", _remainders())
    remainder, whole = Variable(length.like(_ONES)), length & -_STRIDE
    for at in span(0, whole, _STRIDE):
        first = data.load(at, 8).view(INT64).lane(0) ^ remainder.get()
        total = length.like(0)
        for place in reversed(range(_STRIDE)):  # only the first four wait for the last turn
            byte = first >> 8 * place & 255 if place < 4 else data.unsigned(at + place)
            total ^= table.after(256 * (_STRIDE - 1 - place)).unsigned(byte)
        remainder.set(total)
    for at in span(whole, length):
        remainder.set(
            table.unsigned((remainder.get() ^ data.unsigned(at)) & 255) ^ remainder.get() >> 8
        )
    return remainder.get() ^ _ONES
