"""What the readers and writers of planes share: varints, the quantiser and rows of the table."""

import numpy as np
from numpy.typing import NDArray

from fernboard.errors import FernError
from fernboard.kernels.jit import inline

# The step is a plane's coarseness, in samples, for a block of one pixel.
MAX_STEP = 0xFFFF
_FINEST_QUANTUM = 8

Rows = NDArray[np.int64]  # the table of maps as two little-endian words a row

# Why a compiled reader gave up.
SOUND, BAD_CHOICE, RAN_OUT, BAD_DOMAIN, BAD_VALUE, BAD_COUNT, BAD_ENDING = range(7)
_FAULTS = {
    BAD_CHOICE: "a plane names a probability table that does not exist",
    RAN_OUT: "a plane's data ends before its maps do",
    BAD_DOMAIN: "a domain lies outside the picture",
    BAD_VALUE: "a mean or an offset is out of range",
    BAD_COUNT: "a plane does not hold as many blocks as it says",
    BAD_ENDING: "a plane's data does not end with its maps",
}


def invalid(cause: str | int) -> FernError:
    """Return the error for nonsense under a valid checksum."""
    return FernError(f"invalid .fern file: {cause if isinstance(cause, str) else _FAULTS[cause]}")


def varint(number: int) -> bytes:
    """Return a number in seven bits a byte, lowest first; the top bit says that more follow."""
    data = bytearray()
    while number > 127:
        data.append(number & 127 | 128)
        number >>= 7
    return bytes(data) + bytes([number])


def read_varint(data: bytes, at: int) -> tuple[int, int]:
    """Return a varint and the index after it. Raise IndexError if it has no end in five bytes."""
    number = 0
    for shift in (0, 7, 14, 21, 28):
        byte = data[at]
        at += 1
        number |= (byte & 127) << shift
        if byte < 128:
            return number, at
    raise IndexError


@inline
def quantum(step: int, size: int) -> int:
    """Return the quantiser's step for a block: finer for a larger one, whose error counts more."""
    return max(step >> size, _FINEST_QUANTUM)


@inline
def put_block(rows: Rows, row: int, x: int, y: int, size: int, value: int) -> None:
    """Write a row that has no domain. The position is in blocks."""
    rows[np.uint64(2 * row)] = (x | y << 16) << size
    rows[np.uint64(2 * row + 1)] = (value & 0xFFFF) << 16 | size << 48


@inline
def put_domain(rows: Rows, row: int, x: int, y: int, size: int, isometry: int, scale: int) -> None:
    """Add a domain to a row that `put_block` has written."""
    rows[np.uint64(2 * row)] |= (x | y << 16) << (32 + size)
    rows[np.uint64(2 * row + 1)] |= scale & 0xFFFF | isometry << 32
