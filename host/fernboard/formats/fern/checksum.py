"""The CRC-32 of zlib, in SIMD code: for the fast path, and for large records."""

import functools
import operator
import zlib

import numpy as np

from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.simd import (
    INT64,
    Memory,
    Value,
    Variable,
    simd_function,
    span,
    subroutine,
    target_has,
    vector,
)

_ONES = 0xFFFFFFFF
_POLYNOMIAL = 0xEDB88320
_STRIDE = 16  # bytes
_LARGE = 1 << 16  # bytes, from which the kernel saves enough to be worth compiling


def _remainders() -> np.ndarray:
    """Return [zeros, byte]: what a byte adds to the remainder, if so many bytes follow it."""
    runs = (bytes([byte] + [0] * zeros) for zeros in range(_STRIDE) for byte in range(256))
    return np.array([zlib.crc32(run, _ONES) ^ _ONES for run in runs], np.uint32).view(np.int32)


def _power(exponent: int) -> int:
    """Return x**exponent modulo the polynomial, reflected for a carry-less multiply."""
    remainder = 1 << 31
    for _ in range(exponent):
        remainder = remainder >> 1 ^ _POLYNOMIAL * (remainder & 1)
    return remainder << 1


def _folded(data: Memory, whole: Value, first: Value) -> Memory:
    """Return one stride that has the remainder of so many bytes, of which there is at least one."""

    def stride(at: Value | int) -> Value:
        return data.load(at, _STRIDE).view(INT64)

    def fold(own: Value, strides: int) -> Value:
        bits = 8 * _STRIDE * strides
        factors = own.constant(INT64, [_power(bits + 32), _power(bits - 32)])
        low, high = (own.call("llvm.x86.pclmulqdq", factors, setting=n) for n in (0x00, 0x11))
        return low ^ high

    total, fours = (
        Variable(stride(0) ^ vector(first, first.like(0))),
        whole - _STRIDE & -4 * _STRIDE,
    )
    for at in span(_STRIDE, fours + _STRIDE, 4 * _STRIDE):
        later = (fold(stride(at + _STRIDE * n), 3 - n) for n in range(3))
        total.set(
            functools.reduce(operator.xor, later, stride(at + 3 * _STRIDE)) ^ fold(total.get(), 4)
        )
    for at in span(fours + _STRIDE, whole, _STRIDE):
        total.set(fold(total.get(), 1) ^ stride(at))
    (room := data.local(_STRIDE)).store(0, total.get().view(data.element))
    return room


@subroutine
def crc32(data: Memory, length: Value) -> Value:
    table = Memory.table(length.builder, "crc32", _remainders())
    remainder, whole = Variable(length.like(_ONES)), length & -_STRIDE

    def take(stride: Memory, earlier: Value) -> None:
        first, total = stride.word(0) ^ earlier, length.like(0)
        for place in reversed(range(_STRIDE)):  # only the first four wait for the last turn
            byte = first >> 8 * place & 255 if place < 4 else stride.unsigned(place)
            total ^= table.after(256 * (_STRIDE - 1 - place)).unsigned(byte)
        remainder.set(total)

    if target_has("pclmul"):
        with (whole > 0).holds():
            take(_folded(data, whole, remainder.get()), length.like(0))
    else:
        for at in span(0, whole, _STRIDE):
            take(data.after(at), remainder.get())
    for at in span(whole, length):
        remainder.set(
            table.unsigned((remainder.get() ^ data.unsigned(at)) & 255) ^ remainder.get() >> 8
        )
    return remainder.get() ^ _ONES


@simd_function
def _crc32_from(data: Memory, start: Value, end: Value) -> Value:
    return crc32(data.after(start), end - start)


@hot_kernel
def _crc32_of(data: bytes, start: int, end: int) -> int:
    return _crc32_from(data, start, end)


def checksum(data: bytes, start: int, end: int) -> int:
    """Return that of `data[start:end]`, which must all be there."""
    if end - start < _LARGE or type(data) is not bytes:
        return zlib.crc32(memoryview(data)[start:end])
    return _crc32_of(data, start, end)
