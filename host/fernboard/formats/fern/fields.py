"""What the readers and writers of planes share: varints, the quantiser and the faults."""

from fernboard.core.errors import FernError
from fernboard_kernels.jit import inline
from fernboard_kernels.simd import (
    Memory,
    Value,
    Variable,
    as_long_as,
)

# The step is a plane's coarseness, in samples, for a block of one pixel.
MAX_STEP = 0xFFFF
_FINEST_QUANTUM = 8

# Why a compiled reader gave up.
SOUND, BAD_CHOICE, RAN_OUT, BAD_DOMAIN, BAD_VALUE, BAD_COUNT, BAD_ENDING, BAD_SIZE = range(8)
BAD_CHANGE, BAD_SCALES, BAD_FLIP, NO_MEMORY, BAD_TILE = range(8, 13)
_FAULTS = {
    BAD_CHOICE: "a plane names a probability table that does not exist",
    RAN_OUT: "a plane's data ends before its maps do",
    BAD_DOMAIN: "a domain lies outside the picture",
    BAD_VALUE: "a mean or an offset is out of range",
    BAD_COUNT: "a plane does not hold as many blocks as it says",
    BAD_ENDING: "a plane's data does not end with its maps",
    BAD_SIZE: "a plane cannot have blocks of the size that it says",
    BAD_CHANGE: "a plane has a change that the frame before does not allow",
    BAD_SCALES: "a plane's sampling or its bounds on scales make no sense",
    BAD_FLIP: "a map flips a domain that is point-sampled",
    BAD_TILE: "a tile's data does not end with its symbols",
}


def invalid(cause: str | int) -> FernError:
    """Return the error for nonsense under a valid checksum, or for a reader's fault."""
    if cause == NO_MEMORY:
        return FernError("there is not enough memory for the maps")
    return FernError(f"invalid .fern file: {cause if isinstance(cause, str) else _FAULTS[cause]}")


def varint(number: int) -> bytes:
    """Return a number in seven bits a byte, lowest first; the top bit says that more follow."""
    data = bytearray()
    while number > 127:
        data.append(number & 127 | 128)
        number >>= 7
    return bytes(data) + bytes([number])


def read_varint(data: bytes, at: int, end: int) -> tuple[int, int]:
    """Return a varint and the index after it, which is past `end` if it is cut or too long."""
    number = shift = 0
    while at < end and shift < 35:
        byte = data[at]
        number |= (byte & 127) << shift
        at += 1
        if byte < 128:
            return number, at
        shift += 7
    return 0, end + 1


@inline
def quantum(step: int, size: int) -> int:
    """Return the quantiser's step for a block: finer for a larger one, whose error counts more."""
    return max(step >> size, _FINEST_QUANTUM)


def vector_quantum(step: Value, size: Value) -> Value:
    """Do the same in SIMD code."""
    return (step >> size).maximum(_FINEST_QUANTUM)


def vector_varint(data: Memory, at: Value, end: Value) -> tuple[Value, Value]:
    """Do `read_varint`, in SIMD code."""
    number, count, byte = Variable(at.like(0)), Variable(at.like(0)), Variable(at.like(128))
    with as_long_as(at.builder, lambda: (byte.get() > 127) & (count.get() < (end - at).minimum(5))):
        byte.set(data.unsigned(at + count.get()))
        number.add((byte.get() & 127) << count.get() * 7)
        count.add(1)
    return number.get(), (byte.get() > 127).choose(end + 1, at + count.get())
