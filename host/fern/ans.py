"""Reads symbols that are coded with tabled asymmetric numeral systems (tANS).

One look-up gives a symbol, its plain bits and the next state. Three states take turns, so that
the look-ups of neighbouring symbols overlap.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.fern.distributions import CONTEXTS, FAMILIES, STATE_BITS, STATES, Integers
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.vectors import INT8, INT16, INT64, Value, Whole
from fernboard.kernels.jit import helper, inline

Stream = NDArray[np.uint8]
Entries = NDArray[np.uint32]
Cursor = tuple[int, int, int, int]  # the states, in the order of their turns, and a bit position

LANES = 3  # states
# Bytes after a stream: `read` loads eight at once, and readers ask `ran_out` once in three symbols.
PADDING = 16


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
        entries.append(state_bits | all_bits << 8 | base << 16 | family.values[symbol] << 25)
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


@helper
def pad(data: bytes, start: int, stream: Stream) -> None:
    """Fill `stream` with the bytes of `data` from `start` on, and then its padding."""
    length = len(stream) - PADDING
    for at in range(length):
        stream[at] = data[np.uint64(start + at)]
    for at in range(length, len(stream)):
        stream[at] = 0


@inline
def begin(stream: Stream, header: int) -> Cursor:
    """Return the cursor for symbols that follow `header` bytes."""
    states = peek(stream, 8 * header, LANES * STATE_BITS)
    mask = STATES - 1
    position = 8 * header + LANES * STATE_BITS
    return states & mask, states >> STATE_BITS & mask, states >> 2 * STATE_BITS, position


@vector_code
def _field(entries: Memory, at: Value, byte: int, length: int) -> Value:
    # Loading a field takes one instruction; shifting and masking it out of the entry takes three.
    field = entries.after(at).view(INT8).after(byte).view(INT8 if length == 1 else INT16)[0]
    return field.to(INT64, unsigned=True)


@inline
def read(entries: Entries, table: int, stream: Stream, cursor: Cursor) -> tuple[int, int, Cursor]:
    """Return a symbol's value, its plain bits and the next cursor."""
    state, second, third, position = cursor
    at = table + state
    state_bits, all_bits = _field(entries, at, 0, 1), _field(entries, at, 1, 1)
    rest, bits = _field(entries, at, 2, 2), peek(stream, position, all_bits)
    state = (rest & (STATES - 1)) + (bits & ((1 << state_bits) - 1))
    return rest >> STATE_BITS, bits >> state_bits, (second, third, state, position + all_bits)


@inline
def read_folded(entries: Entries, table: int, stream: Stream, cursor: Cursor) -> tuple[int, Cursor]:
    """Return a number as twice its magnitude plus its sign, and the next cursor."""
    leading, bits, after = read(entries, table, stream, cursor)
    plain_bits = after[3] - cursor[3] - _field(entries, table + cursor[0], 0, 1)
    return leading << plain_bits | bits, after


@inline
def unfold(folded: Whole) -> Whole:
    """Return the signed number that `read_folded` stands for."""
    return (folded >> 1 ^ (folded & 1) * -1) + (folded & 1)


@inline
def read_number(entries: Entries, table: int, stream: Stream, cursor: Cursor) -> tuple[int, Cursor]:
    """Return a signed number and the next cursor."""
    folded, cursor = read_folded(entries, table, stream, cursor)
    return unfold(folded), cursor


@inline
def most_symbols(stream: Stream) -> int:
    """Return a bound on what a stream can hold: a symbol that takes no bit lowers its state."""
    return STATES * (8 * len(stream) + LANES)


@inline
def ran_out(stream: Stream, cursor: Cursor) -> bool:
    """Say whether the cursor is in the padding."""
    return cursor[3] > 8 * (len(stream) - PADDING)


@inline
def ends_cleanly(stream: Stream, cursor: Cursor) -> bool:
    """Say whether the states are back at zero, with only zero bits left, and fewer than eight."""
    first, second, third, position = cursor
    left = 8 * (len(stream) - PADDING) - position
    return first | second | third == 0 and 0 <= left < 8 and peek(stream, position, 8) == 0
