"""Entropy coding: gathers symbols, picks the best tables and packs the bitstream.

A *slot* is one use of a family, with a choice of its own: the roles of one size of block, say.
"""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern import ans
from fernboard.formats.fern.distributions import (
    BUCKETS,
    CONTEXTS,
    FAMILIES,
    STATE_BITS,
    STATES,
    Integers,
)
from fernboard_kernels.jit import inline, kernel, signed

Tokens = NDArray[np.uint32]

SYMBOLS = 128  # at most, in one family
SLOTS = (1 << 16) // (CONTEXTS * SYMBOLS)  # at most, in one stream
COST_UNIT = 256  # costs are whole 256ths of a bit, so that every machine makes the same choices
_IMPOSSIBLE = 1 << 30
LARGEST_NUMBER = int(BUCKETS[-1]) - 1
_BUCKET_OF = np.arange(len(BUCKETS) - 1, dtype=np.uint8).repeat(np.diff(BUCKETS))


@inline
def token(slot: Any, context: int, symbol: Any, extra: Any) -> Any:
    """Return a symbol and its raw bits as one word; or, in Python, arrays of them."""
    return (slot * CONTEXTS + context) * SYMBOLS + symbol | extra << 16


@inline
def bucket_of(number: int) -> int:
    return signed(_BUCKET_OF[min(abs(number), LARGEST_NUMBER)])


@inline
def number_token(slot: int, context: int, number: int) -> int:
    bucket = bucket_of(number)
    return token(slot, context, bucket, (abs(number) - BUCKETS[bucket]) << 1 | (number < 0))


class _Coder(NamedTuple):
    """The tables of all families, end to end as in `ans.ENTRIES`."""

    symbols: Integers  # [table, symbol]: frequency, first slot, raw bits
    states: NDArray[np.int16]  # [table, slot]
    costs: Integers  # [table, symbol]


@functools.cache
def _coder() -> _Coder:
    symbols, states = [], []
    for frequencies, _, extra_bits, _ in FAMILIES:
        fields = np.broadcast_arrays(frequencies, frequencies.cumsum(1) - frequencies, extra_bits)
        room = ((0, 0), (0, SYMBOLS - len(extra_bits)), (0, 0))
        symbols.append(np.pad(np.stack(fields, axis=-1), room))
        states.append(np.argsort(ans.spread(frequencies), axis=1))
    table = np.concatenate(symbols)
    bits = STATE_BITS - np.log2(np.maximum(table[..., 0], 1)) + table[..., 2]
    costs = np.where(table[..., 0], np.rint(bits * COST_UNIT), _IMPOSSIBLE).astype(np.int64)
    return _Coder(table, np.concatenate(states).astype(np.int16), costs)


@functools.cache
def _options(family: int) -> Integers:
    """Return the number of the table for each of a family's choices, in each context."""
    return ans.TABLES[family, : len(FAMILIES[family].choices)] // STATES


def pack(tokens: Tokens, families: Sequence[int]) -> tuple[bytes, bytes]:
    """Return the best choice for each slot, given their families, and the coded stream."""
    coder = _coder()
    counts = np.zeros((len(families), CONTEXTS, SYMBOLS), np.int64)
    _count(tokens, counts.reshape(-1))
    choices, tables = [], []
    for family, seen in zip(families, counts, strict=True):
        options = _options(family)
        totals = np.zeros(len(options), np.int64)
        _add_costs(options, seen, coder.costs, totals)
        choices.append(int(totals.argmin()))
        tables.append(options[choices[-1]])
    # A symbol takes at most 9 + 15 bits.
    stream = np.empty(3 * len(tokens) + 8, np.uint8)
    states = np.full(ans.LANES, STATES, np.int64)
    length = _pack(
        tokens.copy(), np.concatenate(tables), coder.symbols, coder.states, states, stream
    )
    return bytes(choices), stream[:length].tobytes()


@kernel
def _count(tokens: Tokens, counts: Integers) -> None:
    for word in tokens:
        counts[word & 0xFFFF] += 1


@kernel
def _add_costs(options: Integers, counts: Integers, costs: Integers, totals: Integers) -> None:
    for context in range(CONTEXTS):
        for symbol in range(SYMBOLS):
            if counts[context, symbol]:
                for choice in range(len(options)):
                    totals[choice] += (
                        counts[context, symbol] * costs[options[choice, context], symbol]
                    )


@kernel
def _pack(
    words: Tokens,
    tables: Integers,
    symbols: Integers,
    slot_states: NDArray[np.int16],
    states: Integers,
    stream: NDArray[np.uint8],
) -> int:
    # tANS codes the last symbol first. Each token is replaced by its bits and their count.
    for at in range(len(words) - 1, -1, -1):
        word = signed(words[at])
        table, symbol, lane = tables[(word & 0xFFFF) // SYMBOLS], word % SYMBOLS, at % ans.LANES
        frequency, state, count = symbols[table, symbol, 0], states[lane], 0
        while state >> count >= 2 * frequency:
            count += 1
        slot = symbols[table, symbol, 1] + (state >> count) - frequency
        states[lane] = STATES + slot_states[table, slot]
        bits = state & ((1 << count) - 1) | word >> 16 << count
        words[at] = bits << 5 | count + symbols[table, symbol, 2]
    pending, count, length = 0, 0, 0
    for state in states:
        pending |= (state - STATES) << count
        count += STATE_BITS
    for at in range(len(words) + 1):
        if at < len(words):
            pending |= signed(words[at]) >> 5 << count
            count += words[at] & 31
        else:
            count += 7  # fills the last byte
        while count >= 8:
            stream[length] = pending & 255
            pending, count, length = pending >> 8, count - 8, length + 1
    return length
