"""Reads symbols that are coded with tabled asymmetric numeral systems (tANS).

One look-up gives a symbol, its plain bits and the next state. Three states share a stream, so that
a branch's three numbers are looked up side by side.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.fern.distributions import CONTEXTS, FAMILIES, STATE_BITS, STATES, Integers
from fernboard.kernels.cpu.vectors import INT64, Memory, Value, vector_code
from fernboard.kernels.jit import inline

Stream = NDArray[np.uint8]
Entries = NDArray[np.uint32]

LANES = 3  # states
# `read` loads eight bytes at a time, and readers look for the end only once in three symbols.
PADDING = bytes(16)


def spread(frequencies: Integers) -> Integers:
    """Return [table, state]: the slot that each state stands for.

    A symbol of frequency f has f slots in a row; its k-th goes at (k + 1/2) / f of the table.
    """
    _, count, rank = slots(frequencies)
    return np.argsort((rank + 0.5) / count, axis=1, kind="stable")


def slots(frequencies: Integers) -> tuple[Integers, Integers, Integers]:
    """Return each slot's symbol, that symbol's frequency and the slot's rank, as [table, slot]."""
    tables, symbols = frequencies.shape
    counts = frequencies.ravel()
    symbol, count, first = (
        field.repeat(counts).reshape(tables, STATES)
        for field in (np.arange(counts.size) % symbols, counts, counts.cumsum() - counts)
    )
    return symbol, count, np.arange(STATES) - first % STATES


def _build() -> tuple[Entries, Integers]:
    entries = []
    tables = np.full((len(FAMILIES), 256, CONTEXTS), -1, np.int64)
    first = 0
    for number, family in enumerate(FAMILIES):
        order = spread(family.frequencies)
        symbol, count, rank = (np.take_along_axis(a, order, 1) for a in slots(family.frequencies))
        state_bits = STATE_BITS + 1 - np.frexp(count + rank)[1]
        base = ((count + rank) << state_bits) - STATES
        all_bits = state_bits + family.extra_bits[symbol]
        entries.append(all_bits | state_bits << 6 | base << 10 | family.values[symbol] << 19)
        tables[number, : len(family.choices)] = (first + family.choices) * STATES
        first += len(family.frequencies)
    return np.concatenate(entries).astype(np.uint32).ravel(), tables


# ENTRIES[TABLES[family, choice, context] + state] is for `read`. TABLES is -1 for no such choice.
ENTRIES, TABLES = _build()


@vector_code
def _eight_bytes(stream: Memory, at: Value) -> Value:
    return stream.load(at, 8).view(INT64).lane(0)


@inline
def peek(stream: Stream, position: int, count: int) -> int:
    """Return the `count` bits at a bit position, the first of them lowest."""
    return (_eight_bytes(stream, position >> 3) >> (position & 7)) & ((1 << count) - 1)


@inline
def start(stream: Stream, header: int) -> tuple[int, int, int, int]:
    """Return the three states that follow `header` bytes, and the position after them."""
    states = peek(stream, 8 * header, LANES * STATE_BITS)
    mask = STATES - 1
    position = 8 * header + LANES * STATE_BITS
    return states & mask, states >> STATE_BITS & mask, states >> 2 * STATE_BITS, position


@inline
def read(
    entries: Entries, table: int, stream: Stream, state: int, position: int
) -> tuple[int, int, int, int]:
    """Return a symbol's value, its plain bits, the next state and the next position."""
    entry = np.int64(entries[np.uint64(table + state)])
    all_bits, state_bits = entry & 63, entry >> 6 & 15
    bits = peek(stream, position, all_bits)
    state = (entry >> 10 & (STATES - 1)) + (bits & ((1 << state_bits) - 1))
    return entry >> 19, bits >> state_bits, state, position + all_bits


@inline
def read_number(
    entries: Entries, table: int, stream: Stream, state: int, position: int
) -> tuple[int, int, int]:
    """Return a signed number, the next state and the next position."""
    bucket, bits, state, position = read(entries, table, stream, state, position)
    negative = -(bits & 1)
    return ((bucket + (bits >> 1)) ^ negative) - negative, state, position


@inline
def last_position(stream: Stream) -> int:
    """Return the position at which a padded stream's own bits end."""
    return 8 * (len(stream) - len(PADDING))


@inline
def ends_cleanly(stream: Stream, position: int, states: int) -> bool:
    """Say whether the states are back at zero, with only zero bits left, and fewer than eight."""
    return states == 0 and 0 <= last_position(stream) - position < 8 and not peek(stream, position, 8)
