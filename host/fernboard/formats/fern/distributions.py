"""The fixed probability tables, and how one byte of a file chooses among them.

Tables are never stored. A small file could not pay for them, nor a fast decoder for building them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

# A window is a square of places for a domain's corner. The first holds just the four domains that
# contain the range, and allows no isometry: a cheap way to carry on a slope or a straight edge.
WINDOWS = 6
# The bits that give a place and an isometry in each window.
PLACE_BITS = np.array([2] + [2 * (window + 1) + 3 for window in range(1, WINDOWS)], np.int64)

STATE_BITS = 9
STATES = 1 << STATE_BITS
CONTEXTS = 8  # at most, for one choice

NATIVE_SCALE_STEPS = 4  # native scales are ±1/4 to ±4/4
CLASSIC_MAGNITUDES = 15  # of classic scales other than 0, evenly spaced between a plane's bounds

# A number is a symbol for its magnitude's bucket, then its sign and its place in the bucket.
BUCKETS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096], np.int64)

# ROLES_OF[symbol] has the roles of four blocks: they are its digits in base 3, lowest first.
ROLES_OF = np.arange(81)[:, None] // 3 ** np.arange(4) % 3


class Family(NamedTuple):
    """The tables for one field of a file."""

    frequencies: Integers  # [table, symbol], each row summing to STATES
    values: Integers  # [symbol]: what the reader is given, below 128
    extra_bits: Integers  # [symbol]: how many raw bits follow
    choices: Integers  # [choice, context]: a table


def _family(
    weights: Integers,
    choices: Integers | None = None,
    values: Integers | None = None,
    extra_bits: Integers | None = None,
    possible: NDArray[np.bool_] | None = None,
) -> Family:
    tables, symbols = weights.shape
    least = np.ones_like(weights) if possible is None else possible.astype(np.int64)
    spare = STATES - least.sum(axis=1, keepdims=True)
    frequencies = least + weights * spare // weights.sum(axis=1, keepdims=True)
    frequencies[np.arange(tables), weights.argmax(axis=1)] += STATES - frequencies.sum(axis=1)
    if choices is None:
        choices = np.arange(tables)[:, None].repeat(CONTEXTS, axis=1)
    return Family(
        frequencies,
        np.arange(symbols) if values is None else values,
        np.zeros(symbols, np.int64) if extra_bits is None else extra_bits,
        choices,
    )


def _numbers() -> Family:
    """Long-tailed magnitudes, in 32 widths. Busier contexts take wider ones."""
    weights = []
    for table in range(32):
        width = (3 + table % 3) << (table // 3)
        tails = [(width**4 << 24) // (width + max(8 * int(k) - 4, 0)) ** 4 for k in BUCKETS]
        weights.append(-np.diff(tails))
    choice, context = np.ogrid[:128, :CONTEXTS]
    choices = np.minimum(choice % 32 + (choice // 32 + 1) * context * 2 // 3, 31)
    return _magnitudes(np.array(weights), choices)


def _errors() -> Family:
    """Magnitudes below 256, in 32 widths: first with a sharp peak, and then with a round one."""
    sharp, round_ = [], []
    edges = [max(32 * int(k) - 16, 0) for k in BUCKETS[BUCKETS <= 256]]
    for table in range(32):
        w = (4 + table % 4) << (table // 4)
        sharp.append([((4 * w) ** 4 << 24) // (4 * w + m) ** 4 for m in edges])
        round_.append(
            [((6 * w * w) ** 3 << 24) // (6 * w * w + 2 * w * m + m * m) ** 3 for m in edges]
        )
    return _magnitudes(-np.diff(sharp + round_), None)


def _magnitudes(weights: Integers, choices: Integers | None) -> Family:
    buckets = BUCKETS[: weights.shape[1] + 1]
    extra_bits = np.array([0] + [int(span).bit_length() for span in np.diff(buckets)[1:]])
    leading_bits = buckets[:-1] >> np.maximum(extra_bits - 1, 0)
    return _family(weights, choices, leading_bits, extra_bits)


def _roles() -> Family:
    """The roles of four blocks: by how many are not flat, and how many of those are mapped."""
    busy = np.array([1, 3, 6, 10, 16, 24, 34, 46, 59, 72, 85, 97, 108, 116, 122, 126])[:, None]
    share = np.array([0, 1, 2, 4, 6, 8, 11, 14])
    single = np.broadcast_arrays(busy * share, 16 * (128 - busy), busy * (16 - share))
    weights = np.stack(single, axis=-1).reshape(-1, 3)[:, ROLES_OF].prod(axis=-1)
    choice, context = np.ogrid[:256, :CONTEXTS]
    rise = (choice // 128 + 1) * context
    choices = 8 * np.minimum(choice // 8 % 16 + rise, 15) + choice % 8
    return _family(weights, choices, possible=weights > 0)


def _window_weights() -> Integers:
    """Return [table, window]: by how common the first window is, and by the last one in use."""
    table, window = np.ogrid[:32, :WINDOWS]
    rising = np.array([0, 4, 5, 8, 16, 20])
    weights = np.where(table // 16, rising, 8) * (window <= 2 + table // 4 % 4) * (window > 0)
    weights[:, 0] = weights.sum(axis=1) * np.array([1, 2, 4, 10])[table[:, 0] % 4] // 5
    return weights


def _native_maps() -> Family:
    """A window and a scale together. The symbols go by window, then by scale from -1 to 1."""
    scales = np.array([[0, 0, 0, 0, 11, 20, 16, 17]] + [[10, 7, 5, 2, 2, 7, 11, 20]] * 5)
    weights = (_window_weights()[:, :, None] * scales).reshape(32, -1)
    return _family(weights, extra_bits=PLACE_BITS.repeat(2 * NATIVE_SCALE_STEPS))


def _classic_windows() -> Family:
    """A window, or a last symbol for a map whose scale is zero."""
    windows = np.tile(_window_weights(), (8, 1))
    odds = np.array([0, 1, 2, 4, 8, 24, 96, 2048]).repeat(32)
    weights = np.column_stack([8 * windows, windows.sum(axis=1) * odds])
    return _family(weights, extra_bits=np.append(PLACE_BITS, 0))


def _classic_scales() -> Family:
    """The magnitude less one, then the sign. Many scales are at the limit."""
    weights = np.ones((4, CLASSIC_MAGNITUDES), np.int64)
    weights[:, -1] = 1, 3, 6, 12
    return _family(weights, extra_bits=np.ones(CLASSIC_MAGNITUDES, np.int64))


NUMBER, ROLE, NATIVE_MAP, CLASSIC_WINDOW, CLASSIC_SCALE, ERROR = range(6)
FAMILIES = (_numbers(), _roles(), _native_maps(), _classic_windows(), _classic_scales(), _errors())
