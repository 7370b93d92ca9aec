"""The search for domains: for each block, the best one in each of several windows round it.

A block is folded into four parts, even or odd across and down. A flip only changes the signs of
parts, so eight dot products of a quarter of the length give the correlations under all eight
isometries. Sixteen neighbouring domains go in one vector.

Floats are added in a fixed order and never fused, so the result does not depend on the CPU.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.v1.domains import window_start
from fernboard.images.resample import Level
from fernboard_kernels.jit import helper, inline, kernel, signed
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.simd import FLOAT32, INT32, Memory, Value, Variable, simd_function, span
from fernboard_kernels.threads import share
from fernboard_kernels.v1.cpu.isometries import turned_walk

# The best domain for one block in one window. An array of them is (rows, columns, windows).
MATCH = np.dtype(
    [
        ("x", np.uint16),  # in blocks
        ("y", np.uint16),
        ("isometry", np.uint16),
        ("found", np.uint16),  # 0 where nothing was looked for
        # With the means taken out, the sums of range · turned domain and of domain².
        # Both are zero where nothing was found.
        ("correlation", np.float32),
        ("energy", np.float32),
    ],
    align=True,
)
Matches = NDArray[Any]

_LANES = 16
_LARGEST_COMPARED = 3  # a size: larger blocks are compared at the level where they are 8×8
_TINY = 1.0  # an energy that keeps a flat domain from a division by zero
_POSITION_BITS = 12  # enough for the widest window
_NOWHERE = np.iinfo(np.int32).max  # in place of a position
_BOUND = 2  # a search within bounds that only a classic code has
_ROUNDER = float(3 << 22)  # adding this to a float32 leaves no fraction


class Scales(NamedTuple):
    """The magnitudes that scales can have: `least`, and up to `largest` steps of 1 / `per_unit`."""

    per_unit: float
    largest: float
    least: float = 0.0
    sign: float = 0.0  # that every scale must have, if it is not 0
    flips: bool = True  # whether a domain may be flipped


def search_pyramid(
    ranges: list[Level],
    domains: list[Level],
    size: int,
    windows: int,
    scales: Scales,
    threads: int,
) -> Matches:
    """Find a domain in each window for each block of one size. `measure` must follow."""
    rows, columns = (side >> size for side in ranges[0].shape)
    level = max(size - _LARGEST_COMPARED, 0)
    side = 1 << (size - level)
    # A window is of no use once the one before it covers the canvas.
    windows = min(windows, max((max(rows, columns) - 2).bit_length(), 2))
    matches = np.zeros((rows, columns, windows), MATCH)
    pool = np.zeros((rows - 1, side * side + 2, columns - 1 + _LANES), np.float32)
    limits = tuple(map(float, scales))

    def fold(part: int, parts: int) -> None:
        _fold_domains(
            domains[level + 1], side, pool, np.empty(side * side, np.float32), part, parts
        )

    def match(part: int, parts: int) -> None:
        folded = np.empty((2, side * side), np.float32)
        _match_rows(ranges[level], side, pool, matches, limits, folded, part, parts)

    share(fold, threads)
    share(match, threads)
    return matches


def measure(ranges: Level, domains: Level, matches: Matches, threads: int) -> None:
    """Work out the sums of each block's matches, at full size."""
    share(lambda part, parts: _measure(ranges, domains, matches, part, parts), threads)


@inline
def ideal_scale(match: Any) -> float:
    """Return the scale that would leave least error, were any allowed."""
    return match.correlation / (match.energy + _TINY)


@inline
def error_saved(match: Any, scale: float) -> float:
    """Return by how much a map lowers the squared error of a flat block."""
    return scale * (2 * match.correlation - scale * match.energy)


@helper
def _fold(block: Level, side: int, parts: Level) -> float:
    """Write a block's four parts, interleaved and without its mean; return its energy."""
    total = 0.0
    for y in range(side):
        for x in range(side):
            total += block[y, x]
    four_means, energy, at = 4 * total / (side * side), 0.0, 0
    for y in range(side // 2):
        for x in range(side // 2):
            a, b = block[y, x], block[y, side - 1 - x]
            c, d = block[side - 1 - y, x], block[side - 1 - y, side - 1 - x]
            for value in (
                (a + b + c + d - four_means) * 0.5,
                (a - b + c - d) * 0.5,
                (a + b - c - d) * 0.5,
                (a - b - c + d) * 0.5,
            ):
                parts[at] = value
                energy += value * value
                at += 1
    return energy


@kernel
def _fold_domains(
    domains: Level, side: int, pool: Level, folded: Level, part: int, parts: int
) -> None:
    """Fill `pool[y, :, x]` with a domain's parts, its energy and its inverse."""
    for y in range(part, pool.shape[0], parts):
        for x in range(pool.shape[2] - _LANES):
            energy = _fold(domains[y * side // 2 :, x * side // 2 :], side, folded)
            for at in range(side * side):
                pool[y, at, x] = folded[at]
            pool[y, side * side, x] = energy
            pool[y, side * side + 1, x] = 1 / (energy + _TINY)


def _bound_correlation(
    even: Value, odd_x: Value, odd_y: Value, odd: Value, sign: Value, isometries: Value
) -> Value:
    """Return the largest correlation, times the scale's sign, under the flips that are allowed."""

    def counted(total: Value) -> Value:
        return (sign != 0.0).choose(total * sign, abs(total))

    best = upright = counted(even + odd_x + odd_y + odd)
    for total in (
        even + odd_x - odd_y - odd,
        even - odd_x + odd_y - odd,
        even - odd_x - odd_y + odd,
    ):
        best = best.maximum(counted(total))
    return (isometries < 8).choose(upright, best)


@simd_function
def _best_position(
    turns: int,
    folded: Memory,
    length: Value,
    energy: Value,
    window: Memory,
    stride: Value,
    width: Value,
    height: Value,
    per_unit: Value,
    unit: Value,
    largest: Value,
    least: Value,
    sign: Value,
    isometries: Value,
) -> Value:
    """Return 64 y + x for the domain that leaves least error, with its scale rounded; or -1.

    With `turns` at 0 a domain is taken as it is, and at 1 under every isometry. At _BOUND the last
    three arguments count too, and `isometries` is 1, 2 (with the transpose) or 8.
    """
    lanes = width.constant(INT32, range(_LANES))
    zero = width.constant(FLOAT32, [0.0] * _LANES)
    best = Variable(lanes.like(_NOWHERE))
    for y in span(0, height):
        for x in span(0, width, _LANES):
            domain = window.after(y * (length + 2) * stride + x)
            sums = [[Variable(zero) for _part in range(4)] for _ in range(2 if turns else 1)]
            for at in span(0, length, 4):
                for part in range(4):
                    samples = domain.load((at + part) * stride, _LANES)
                    for transposed, four in enumerate(sums):
                        product = samples * folded[length * transposed + at + part]
                        four[part].set(four[part].get() + product)
            correlation = zero
            for transposed, four in enumerate(sums):
                even, odd_x, odd_y, odd = (each.get() for each in four)
                if turns == _BOUND:
                    best_of = _bound_correlation(even, odd_x, odd_y, odd, sign, isometries)
                    either = correlation.maximum(best_of)
                    correlation = (
                        (isometries < 2).choose(correlation, either) if transposed else best_of
                    )
                elif turns:
                    correlation = correlation.maximum(abs(even + odd_x) + abs(odd_y + odd))
                    correlation = correlation.maximum(abs(even - odd_x) + abs(odd_y - odd))
                else:
                    correlation = abs(even + odd_x + odd_y + odd)
            steps = correlation * domain.load((length + 1) * stride, _LANES) * per_unit
            if turns == _BOUND:
                steps = (steps - least * per_unit).maximum(0.0)
            scale = (steps.minimum(largest) + _ROUNDER - _ROUNDER) * unit
            if turns == _BOUND:
                scale += least
            gain = scale * (correlation * 2.0 - scale * domain.load(length * stride, _LANES))
            # Positive floats are ordered as their bits are, and the last bits can carry a position.
            error = abs(gain - energy).view(INT32) & -(1 << _POSITION_BITS)
            keys = (lanes < lanes.like(width - x)).choose(
                error | lanes + lanes.like(y * 64 + x), _NOWHERE
            )
            best.set(best.get().minimum(keys))
    key = (best.get() * -1).largest() * -1
    return (key != _NOWHERE).choose(key & ((1 << _POSITION_BITS) - 1), -1)


@helper
def _best_isometry(folded: Level, pool: Level, y: int, x: int, sign: float, flipping: bool) -> int:
    best, largest = 0, -np.inf
    for transposed in range(2):
        even = odd_x = odd_y = odd = 0.0
        for at in range(0, folded.shape[1], 4):
            even += folded[transposed, at] * pool[y, at, x]
            odd_x += folded[transposed, at + 1] * pool[y, at + 1, x]
            odd_y += folded[transposed, at + 2] * pool[y, at + 2, x]
            odd += folded[transposed, at + 3] * pool[y, at + 3, x]
        for flips in range(4 if flipping else 1):
            sign_x, sign_y = -1 if flips & FLIP_X else 1, -1 if flips & FLIP_Y else 1
            correlation = even + sign_x * odd_x + sign_y * (odd_y + sign_x * odd)
            correlation = correlation * sign if sign else abs(correlation)
            if correlation > largest:
                best, largest = flips + TRANSPOSE * transposed, correlation
    return best


@kernel
def _match_rows(
    ranges: Level,
    side: int,
    pool: Level,
    matches: Matches,
    limits: tuple[float, ...],
    folded: Level,
    part: int,
    parts: int,
) -> None:
    rows, columns, windows = matches.shape
    length, stride, flat_pool = side * side, pool.shape[2], pool.reshape(-1)
    per_unit, largest, least, sign, flips = limits
    for y in range(part, rows, parts):
        for x in range(columns):
            block = ranges[y * side :, x * side :]
            energy = _fold(block, side, folded[0])
            _fold(block.T, side, folded[1])
            for window in range(windows):
                left, top = window_start(x, columns, window), window_start(y, rows, window)
                width, height = min(2 << window, columns - 1), min(2 << window, rows - 1)
                first = flat_pool[top * (length + 2) * stride + left :]
                unit = 1 / per_unit
                count = 1 if window == 0 else 8 if flips else 2
                if least or sign or not flips:
                    at = _best_position(
                        _BOUND, folded, length, energy, first, stride, width, height,
                        per_unit, unit, largest, least, sign, count,
                    )  # fmt: skip
                elif window == 0:
                    at = _best_position(
                        0, folded, length, energy, first, stride, width, height,
                        per_unit, unit, largest, least, sign, count,
                    )  # fmt: skip
                else:
                    at = _best_position(
                        1, folded, length, energy, first, stride, width, height,
                        per_unit, unit, largest, least, sign, count,
                    )  # fmt: skip
                if at < 0:
                    continue
                match = matches[y, x, window]
                match.x, match.y, match.found = left + (at & 63), top + (at >> 6), 1
                match.isometry = 0
                if window:
                    match.isometry = _best_isometry(folded, pool, match.y, match.x, sign, flips > 0)


@kernel
def _measure(ranges: Level, domains: Level, matches: Matches, part: int, parts: int) -> None:
    rows, columns, windows = matches.shape
    side = ranges.shape[0] // rows
    source, pitch = domains.reshape(-1), domains.shape[1]
    for y in range(part, rows, parts):
        for x in range(columns):
            block, area = ranges[y * side :, x * side :], side * side
            mean = 0.0
            for row in range(side):
                for sample in block[row, :side]:
                    mean += sample
            mean, walked = mean / area, (-1, 0, 0)
            for window in range(windows):
                match = matches[y, x, window]
                if not match.found:
                    walked = -1, 0, 0
                    continue
                if _walk(match, side, pitch) == walked:  # a wider window found nothing better
                    same = matches[y, x, window - 1]
                    match.correlation, match.energy = same.correlation, same.energy
                    continue
                start, across, down = walked = _walk(match, side, pitch)
                total = products = squares = 0.0
                for row in range(side):
                    for column in range(side):
                        sample = source[np.uint64(start + row * down + column * across)]
                        total += sample
                        products += np.float64(sample) * block[row, column]
                        squares += np.float64(sample) * sample
                match.correlation = products - total * mean
                match.energy = squares - total * total / area


@inline
def _walk(match: Any, side: int, pitch: int) -> tuple[int, int, int]:
    """Return the index of a turned domain's first sample, and its steps across and down."""
    corner = (signed(match.y) * pitch + match.x) * side // 2
    return turned_walk(corner, side, 1, pitch, match.isometry)
