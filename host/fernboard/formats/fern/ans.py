"""The tables of tabled asymmetric numeral systems (tANS), as the reader and the writer use them."""

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.distributions import CONTEXTS, FAMILIES, STATE_BITS, STATES, Integers

Entries = NDArray[np.uint32]
_Slots = NDArray[np.int32]

LANES = 3  # states, which take turns so that the look-ups of neighbouring symbols overlap
# An entry has a byte that counts the next state's bits, and one that counts the raw bits too;
# then the symbol's value, and the next state less its bits.
VALUE_AT, BASE_AT = 16, 32 - STATE_BITS


def spread(frequencies: Integers) -> Integers:
    """Return [table, state]: the slot that each state stands for.

    A symbol of frequency f has f slots in a row; its k-th goes at (k + 1/2) / f of the table.
    """
    _, count, rank = slots(frequencies)
    return _spread(count, rank)


def _spread(count: _Slots, rank: _Slots) -> Integers:
    # Twenty bits tell any two such fractions apart, and a plain sort is quicker than an argsort.
    keys = (2 * rank + 1 << 20) // count << STATE_BITS | np.arange(STATES, dtype=np.int32)
    return np.sort(keys, axis=1) & STATES - 1


def slots(frequencies: Integers) -> tuple[_Slots, _Slots, _Slots]:
    """Return each slot's symbol, that symbol's frequency and the slot's rank, as [table, slot]."""
    tables, symbols = frequencies.shape
    counts = frequencies.ravel()
    symbol, count, first = (
        field.astype(np.int32).repeat(counts).reshape(tables, STATES)
        for field in (np.arange(counts.size) % symbols, counts, counts.cumsum() - counts)
    )
    return symbol, count, np.arange(STATES, dtype=np.int32) - (first & STATES - 1)


def _build() -> tuple[Entries, Integers]:
    entries = []
    tables = np.full((len(FAMILIES), 256, CONTEXTS), -1, np.int64)
    first = 0
    for number, family in enumerate(FAMILIES):
        symbol, count, rank = slots(family.frequencies)
        state_bits = STATE_BITS + 1 - np.frexp((count + rank).astype(np.float32))[1]
        base = ((count + rank) << state_bits) - STATES
        own = (family.extra_bits << 8 | family.values << VALUE_AT).astype(np.int32)
        by_slot = own[symbol] + state_bits * 0x101 | base << BASE_AT
        starts = np.arange(0, by_slot.size, STATES, dtype=np.int32)[:, None]
        entries.append(by_slot.take(_spread(count, rank) + starts))
        tables[number, : len(family.choices)] = (first + family.choices) * STATES
        first += len(family.frequencies)
    return np.concatenate(entries).view(np.uint32).ravel(), tables


# A state's entry is ENTRIES[TABLES[family, choice, context] + state]. A table of -1 is none.
ENTRIES, TABLES = _build()
