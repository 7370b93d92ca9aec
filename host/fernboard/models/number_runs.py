"""Writes and reads a model's parameters as runs of numbers, with the entropy coder of `fern`.

The runs of one *field* share a choice of tables. A field is named by anything that can be hashed.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fernboard.formats.fern import ans, fields, symbol_writer
from fernboard.formats.fern.distributions import (
    BUCKETS,
    NUMBER,
    ROLE,
    ROLES_OF,
    STATE_BITS,
    STATES,
    Integers,
)
from fernboard.formats.fern.fields import invalid, read_varint, varint
from fernboard.formats.fern.symbol_reader import Stream
from fernboard_kernels.jit import kernel
from fernboard_kernels.simd import Memory, Value, simd_function, span, subroutine

_USUAL = 1  # the digit that the tables of roles favour; it also fills a last symbol
_ORDER = np.array([_USUAL, 0, 2])  # of a choice's first value, its second, and all the rest
_SHIFT_BITS = 5
_PADDING = 32  # bytes that a `Stream` may read past its end


class RunWriter:
    def __init__(self) -> None:
        self._slots: dict[Hashable, tuple[int, int]] = {}  # each field's slot and family
        self._words = [np.zeros(0, np.int64)]
        self._bits = [np.zeros(0, np.uint8)]

    def plain(self, values: ArrayLike, bits: int) -> None:
        """Add the lowest bits of numbers, uncoded."""
        spread = np.asarray(values, np.int64).reshape(-1, 1) >> np.arange(bits)
        self._bits.append((spread & 1).astype(np.uint8).ravel())

    def numbers(self, field: Hashable, values: Integers, contexts: ArrayLike = 0) -> None:
        """Add numbers of at most `LARGEST_NUMBER`. Larger ones suit a higher context."""
        buckets = np.digitize(abs(values), BUCKETS) - 1
        plain = (abs(values) - BUCKETS[buckets]) << 1 | (values < 0)
        self._add(field, NUMBER, contexts, buckets, plain)

    def wide(self, field: Hashable, values: Integers) -> None:
        """Add numbers of up to 42 bits. Their low bits, which no table could foretell, go plain."""
        sizes = abs(values)
        shift = max(int(np.median(sizes)).bit_length() - 3, int(sizes.max()).bit_length() - 11, 0)
        self.plain(shift, _SHIFT_BITS)
        self.plain(values, shift)
        self.numbers(field, values >> shift)

    def choices(self, field: Hashable, values: Integers, count: int) -> None:
        """Add numbers below `count`, as a chain of three-way choices."""
        for first in range(0, count - 1, 2):
            digits = _ORDER[np.minimum(values[values >= first] - first, 2)]
            fours = np.pad(digits, (0, -len(digits) % 4), constant_values=_USUAL).reshape(-1, 4)
            self._add((field, first), ROLE, 0, fours @ 3 ** np.arange(4), 0)

    def finish(self) -> bytes:
        families = [family for _, family in self._slots.values()]
        choices, stream = symbol_writer.pack(
            np.concatenate(self._words).astype(np.uint32), families
        )
        plain = np.packbits(np.concatenate(self._bits), bitorder="little").tobytes()
        return varint(len(choices)) + choices + varint(len(plain)) + plain + stream

    def _add(self, field: Hashable, family: int, contexts: Any, symbols: Any, plain: Any) -> None:
        if len(symbols):
            slot, _ = self._slots.setdefault(field, (len(self._slots), family))
            assert slot < symbol_writer.SLOTS
            self._words.append(symbol_writer.token(slot, contexts, symbols, plain))


class RunReader:
    """Takes the runs in the order that they were added. Nonsense raises FernError."""

    def __init__(self, data: bytes) -> None:
        parts, at = [], 0
        for _ in range(2):
            length, start = read_varint(data, at, len(data))
            parts.append(data[start : (at := start + length)])
        if 8 * (len(data) - at) < ans.LANES * STATE_BITS:
            raise invalid(fields.RAN_OUT)
        self._choices = list(parts[0])
        self._bits = np.unpackbits(np.frombuffer(parts[1], np.uint8), bitorder="little")
        self._tables: dict[Hashable, Integers] = {}
        first = int.from_bytes(data[at : at + 4], "little")
        states = [first >> lane * STATE_BITS & STATES - 1 for lane in range(ans.LANES)]
        padded = np.frombuffer(data[at:] + bytes(_PADDING), np.uint8)
        saved = np.array([*states, ans.LANES * STATE_BITS], np.int64)
        self._length = 8 * (len(data) - at)
        self._stream = ans.ENTRIES, ans.TABLES, padded, self._length, saved

    def expect(self, symbols: int) -> None:
        """Refuse more symbols than the stream can hold, before memory is taken for them."""
        if symbols > (self._length + ans.LANES) * STATES:
            raise invalid(fields.RAN_OUT)

    def plain(self, count: int, bits: int) -> Integers:
        if count * bits > len(self._bits):
            raise invalid(fields.RAN_OUT)
        taken, self._bits = np.split(self._bits, [count * bits])
        return taken.reshape(count, bits) @ (1 << np.arange(bits))

    def numbers(self, field: Hashable, count: int, contexts: Any = 0) -> Integers:
        return self._take(field, NUMBER, count, contexts)

    def wide(self, field: Hashable, count: int) -> Integers:
        (shift,) = self.plain(1, _SHIFT_BITS)
        return self.numbers(field, count) << shift | self.plain(count, shift)

    def choices(self, field: Hashable, count: int, kinds: int) -> Integers:
        self.expect(count // 4)
        values = np.zeros(count, np.int64)
        for first in range(0, kinds - 1, 2):
            (open_,) = np.nonzero(values == first)
            digits = ROLES_OF[self._take((field, first), ROLE, -(-len(open_) // 4), 0)].ravel()
            values[open_] += _ORDER[digits[: len(open_)]]  # that order is its own inverse
        if (values >= kinds).any():
            raise invalid("a map is of a type that its model does not have")
        return values

    def finish(self) -> None:
        """Refuse a plane that has anything left."""
        if self._choices or len(self._bits) >= 8 or self._bits.any() or _check_ending(self._stream):
            raise invalid(fields.BAD_ENDING)

    def _take(self, field: Hashable, family: int, count: int, contexts: Any) -> Integers:
        self.expect(count)
        if not count:
            return np.zeros(0, np.int64)
        if field not in self._tables:
            if not self._choices or (tables := ans.TABLES[family, self._choices.pop(0)])[0] < 0:
                raise invalid(fields.BAD_CHOICE)
            self._tables[field] = tables
        run = self._tables[field][np.broadcast_to(contexts, count)]
        if fault := _read_run(self._stream, int(family == NUMBER), count, run):
            raise invalid(fault)
        return run


@kernel
def _read_run(stream: Any, signed: int, count: int, run: Integers) -> int:
    """Replace each table of a run by what is read with it. Return a fault."""
    return _read(stream, signed, count, run)


@simd_function
@subroutine
def _read(stream: Stream, signed: Value, count: Value, run: Memory) -> Value:
    with stream.cursor() as cursor:
        for at in span(0, count):
            cursor.check()
            symbol = cursor.read(run[at])
            run.store(at, (signed != 0).choose(symbol.number, symbol.value).to(run.element))
    return count.like(fields.SOUND)


@kernel
def _check_ending(stream: Any) -> int:
    return _ending(stream)


@simd_function
@subroutine
def _ending(stream: Stream) -> Value:
    stream.check_ending()
    return stream.bits.like(fields.SOUND)
