"""Lists of blocks of one size, as a reader holds them before they become rows of the table."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fernboard.formats.fern import fields
from fernboard.formats.fern.distributions import ROLES_OF
from fernboard.formats.fern.symbol_reader import Stream
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    INT64,
    Arena,
    Memory,
    Value,
    Variable,
    give_up,
    interleave,
    native_lanes,
    span,
    subroutine,
)
from fernboard_kernels.v1.plan import FLAT, ROLES

SPARE = 64  # vectors may run so many blocks past the end of a list, and so many rows past a table
_CHUNK = 256  # symbols


def _sorting() -> np.ndarray:
    """Return, for four roles and one of them: the bytes of the corners and of the values of the
    blocks that have it, and how many do."""
    has = ROLES_OF[:, None, :] == np.arange(ROLES)[:, None]
    order = np.argsort(~has, axis=-1, kind="stable")[..., None]
    corners, values = (
        (order * size + np.arange(size)).reshape(-1, ROLES, 4 * size) for size in (4, 2)
    )
    counts = has.sum(axis=-1, keepdims=True) * (np.arange(8) == 0)
    return np.concatenate([corners, values, counts], axis=-1).astype(np.int8).view("<i8")


def lanes() -> int:
    """Return how many blocks go in a vector."""
    return native_lanes() // 2


class Blocks(NamedTuple):
    corners: Memory  # x + (y << 16), in blocks
    values: Memory

    @classmethod
    def room(cls, arena: Arena, count: Value) -> "Blocks":
        return cls(arena.take(INT32, count + SPARE), arena.take(INT16, count + SPARE))

    def after(self, count: Value) -> "Blocks":
        return Blocks(self.corners.after(count), self.values.after(count))

    def put(self, at: Value, corner: Value, value: Value) -> None:
        self.corners.store(at, corner.to(INT32))
        self.values.store(at, value.to(INT16))


class Sorted(NamedTuple):
    """A list for each role, `stride` apart."""

    blocks: Blocks
    stride: Value
    counts: Memory

    @classmethod
    def room(cls, arena: Arena, count: Value) -> "Sorted":
        stride = count + SPARE
        return cls(Blocks.room(arena, stride * ROLES), stride, arena.take(INT64, ROLES))

    def of(self, role: int) -> tuple[Blocks, Value]:
        """Return a list and its length."""
        return self.blocks.after(self.stride * role), self.counts[role]


def chunks(count: Value, most: int) -> Iterator[tuple[Value, Value]]:
    """Loop over a list in pieces that fit the nearest cache: gives each one's start and length."""
    for start in span(0, count, most):
        yield start, (count - start).minimum(most)


def within(at: Value, count: Value) -> Value:
    """Say which lanes of a vector from `at` on come before `count`."""
    return at.constant(INT32, range(lanes())) < (count - at).to(INT32)


def rows_of(corners: Value, domains: Value | int, pairs: Value, last: Value) -> Value:
    """Return rows of the table, given a vector for each of their four halves of 64 bits."""
    return interleave(corners, corners.like(domains), pairs, corners.like(last))


def corners_of_children(corners: Value) -> Value:
    moves = corners.constant(INT32, [0, 1, 1 << 16, 1 | 1 << 16] * corners.lanes)
    return (corners + corners).shuffle(np.arange(corners.lanes).repeat(4)) + moves


@subroutine
def read_roles(
    stream: Stream, tables: Memory, contexts: Memory, blocks: Blocks, count: Value, into: Sorted
) -> Value:
    """Read the roles of blocks, with a context for each four, and sort them so. Return a fault."""
    sorting = Memory.table(count.builder, "sorting", _sorting()).view(INT8)
    ends, symbol = [Variable(into.stride * role) for role in range(ROLES)], Variable(count.like(0))
    symbols, sorting = stream.data.local(_CHUNK), sorting.opaque()
    for start, length in chunks(count + 3 >> 2, _CHUNK):
        with stream.cursor() as cursor:
            for four in span(0, length):
                cursor.check()
                table = tables[contexts.after(start).unsigned(four)]
                symbols.store(four, cursor.read(table).value.to(INT8))
        for four in span(0, length):
            symbol.set(symbols.unsigned(four))
            own, row = blocks.after((start + four) * 4), sorting.after(symbol.get() * (32 * ROLES))
            corners, values = own.corners.load(0, 4).view(INT8), own.values.load(0, 8).view(INT8)
            for role, end in enumerate(ends):
                entry, to = row.after(32 * role), into.blocks.after(end.get())
                to.corners.store(0, corners.lookup(entry.load(0, 16)).view(INT32))
                to.values.store(0, values.lookup(entry.load(16, 16)).split(2)[0].view(INT16))
                end.add(row.opaque().view(INT64)[4 * role + 3])
    spare = -count & 3
    digits = Memory.table(count.builder, "roles", ROLES_OF.astype(np.int8)).after(symbol.get() * 4)
    for place in span(count.like(4) - spare, count.like(4)):
        give_up(digits[place] != FLAT, fields.BAD_COUNT)
    for role, end in enumerate(ends):
        into.counts.store(role, end.get() - into.stride * role - spare * int(role == FLAT))
    return count.like(fields.SOUND)


@subroutine
def put_rows(blocks: Blocks, count: Value, size: Value, maps: Memory) -> None:
    """Write rows that have no domain."""
    for at in span(0, count, lanes()):
        corners, values = blocks.corners.load(at, lanes()), blocks.values.load(at, lanes())
        pairs = values.to(INT32, unsigned=True) << 16
        maps.after(at).view(INT32).store(0, rows_of(corners.shift_up(size), 0, pairs, size << 16))
