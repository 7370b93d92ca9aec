"""Finds the maps of one level: for each range, the nearby domain whose details are most like it."""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.bands import bands
from fernboard.encoder.pyramid.decisions import Stakes
from fernboard.encoder.pyramid.masking import Floats
from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.jit import allocating_kernel, helper, signed
from fernboard_kernels.pyramid import transform
from fernboard_kernels.pyramid.code_tables import PLACE, TURN
from fernboard_kernels.pyramid.syntax import IS_MAP, LEAD, PLACES, RANGE, RING, SEARCH_SIDE
from fernboard_kernels.simd import FLOAT32, Memory, Value, Variable, simd_function, span
from fernboard_kernels.threads import share

_DETAILS = 3 * RANGE * RANGE
_TURNS = transform.turned_numbers().reshape(8, _DETAILS)
_ORDER = np.array([0, 3, 1, 2, 4, 7, 5, 6])  # the most useful first
# About what a detail costs once it is coded, with its error, by quarters of a quantum.
_CODED_BITS = np.round(3.8 + 1.6 * np.log2(1 + np.arange(256) / 4), 2)
_TOLL_SHARE = 0.6  # of a node, for each such detail
_GAP_BITS, _LEAST_BITS = 6, 7  # to say where a map is, and what it is
_LEAST_ERROR = 28  # bits; a map seldom pays for a range with less


def find_maps(
    wanted: Shorts,
    means: Shorts,
    slope: int,
    stakes: Stakes,
    bits: NDArray[np.uint8],
    toll: float,
    isometries: int,
    threads: int,
) -> Shorts:
    """Return a word for each range, or 0 where no map saves more bits than it costs."""
    more = 2 * RING + 1  # samples that a cell and its ring have beyond the first, each way
    pool = np.empty((3, *(side - more for side in means.shape)), np.float32)
    for rows in bands(*pool.shape[1:]):
        pool[:, rows] = transform.details_of(means[rows.start : rows.stop + more], slope, 1)
    maps = np.zeros([-(-side // RANGE) for side in means.shape], np.int16)
    share(functools.partial(_search, wanted, pool, stakes, bits, isometries, toll, maps), threads)
    return maps


@simd_function
def _correlate(
    squares: int, pool: Memory, corner: Value, stride: Value, band: Value, details: Memory,
    out: Memory,
) -> None:  # fmt: skip
    """Sum the products of some details with those of each place; or the latter's `squares`."""
    totals = [Variable(corner.constant(FLOAT32, [0] * PLACES)) for _ in range(PLACES)]
    for number in span(0, corner.like(_DETAILS)):
        at = corner + (number >> 4) * band + (number >> 2 & 3) * 2 * stride + (number & 3) * 2
        for down, total in enumerate(totals):
            own = pool.load(at + down * stride, PLACES)
            total.add(own * (own if squares else details[number]))
    for down, total in enumerate(totals):
        out.store(down * PLACES, total.get())


@helper
def _rough_bits(details: Floats, weights: Floats, quantum: int, toll: float) -> float:
    total, quarters = 0.0, 4 / quantum
    for number in range(_DETAILS):
        size = abs(details[number])
        coded = _CODED_BITS[min(int(size * quarters), len(_CODED_BITS) - 1)] + _TOLL_SHARE * toll
        total += min(weights[number & 15] * size * size, coded)
    return total


@allocating_kernel
def _search(
    wanted: Shorts, pool: Floats, stakes: Stakes, bits: NDArray[np.uint8], isometries: int,
    toll: float, maps: Shorts, part: int, parts: int,
) -> None:  # fmt: skip
    (_, height, width), stride, band = wanted.shape, pool.shape[2], pool[0].size
    own, other = np.zeros(_DETAILS, np.float32), np.zeros(_DETAILS, np.float32)
    weights = np.zeros(RANGE * RANGE, np.float32)
    energies, products = np.zeros(PLACES**2, np.float32), np.zeros(PLACES**2, np.float32)
    for row in range(part, len(maps), parts):
        top = max(min(RANGE * row - LEAD, height - SEARCH_SIDE), 0)
        for column in range(maps.shape[1]):
            energy = error = 0.0
            for number in range(_DETAILS):
                y, x = RANGE * row + (number >> 2 & 3), RANGE * column + (number & 3)
                inside = y < height and x < width
                own[number] = wanted[number >> 4, y, x] if inside else 0
                weights[number & 15] = stakes.scale * stakes.weights[y, x] if inside else 0
                energy += own[number] * own[number]
                error += own[number] * own[number] * weights[number & 15]
            if error < toll + _LEAST_ERROR:
                continue
            quantum = stakes.quanta[RANGE * row >> stakes.shift, RANGE * column >> stakes.shift]
            plain = _rough_bits(own, weights, quantum, stakes.toll)
            worth = (plain + error) / 4 / energy  # bits for a squared sample that is predicted
            left = max(min(RANGE * column - LEAD, width - SEARCH_SIDE), 0)
            _correlate(1, pool, top * stride + left, stride, band, own, energies)
            least = plain - _GAP_BITS - toll
            for isometry in _ORDER[:isometries]:
                turn = _TURNS[isometry]
                for number in range(_DETAILS):
                    other[abs(turn[number]) - 1] = own[number] if turn[number] > 0 else -own[number]
                _correlate(0, pool, top * stride + left, stride, band, other, products)
                best, found, scale = 0.0, -1, 0
                for place in range(PLACES**2):
                    product = abs(products[place])
                    if worth * product * product <= (best + _LEAST_BITS) * energies[place]:
                        continue
                    quarters = max(min(int(4 * product / energies[place] + 0.5), 4), 1)
                    number = quarters - 1 + 4 * (products[place] < 0)
                    saving = quarters * (product / 2 - quarters * energies[place] / 16) * worth
                    saving -= signed(bits[TURN, 8 * isometry + number]) + signed(bits[PLACE, place])
                    if saving > best:
                        best, found, scale = saving, place, number
                if found < 0:
                    continue
                factor = ((scale & 3) + 1) / (-4 if scale > 3 else 4)
                for number in range(_DETAILS):
                    source = abs(turn[number]) - 1
                    y = top + found // PLACES + 2 * (source >> 2 & 3)
                    detail = factor * pool[source >> 4, y, left + found % PLACES + 2 * (source & 3)]
                    other[number] = own[number] - (detail if turn[number] > 0 else -detail)
                cost = signed(bits[TURN, 8 * isometry + scale]) + signed(bits[PLACE, found])
                total = cost + _rough_bits(other, weights, quantum, stakes.toll)
                if total < least:
                    least, maps[row, column] = total, IS_MAP | found << 6 | isometry << 3 | scale
