"""Measures how well a domain of luma matches a range, in SIMD code.

A range is weighed by its *window*: the share that its vector has in each pixel, overlap included.
"""

import functools
from typing import NamedTuple

import numpy as np

from fernboard.formats.fern.pyramid_marks import Shorts
from fernboard_kernels.cpu.products import high_product
from fernboard_kernels.motion import syntax
from fernboard_kernels.motion.fetching import TALL, Store, fetch
from fernboard_kernels.motion.syntax import MOTION_RANGE
from fernboard_kernels.simd import (
    INT8,
    INT16,
    INT32,
    Memory,
    Value,
    Variable,
    native_lanes,
    simd_function,
    span,
    subroutine,
)

WIDE = 32  # lanes for a row of a window
FRACTION = 4  # bits, of an error
_WHOLE = (1 << 15) - 1


@functools.lru_cache(maxsize=64)
def windows(side: int, is_down: bool) -> Shorts:
    """Return [range, pixel] along one axis. Outside the frame it is 0."""
    ramp = (syntax.RAMP_DOWN if is_down else syntax.RAMP_ACROSS) << 15 - syntax.WEIGHT_BITS
    firsts, found = np.arange(0, side, MOTION_RANGE), np.zeros(WIDE, np.int16)
    found[:MOTION_RANGE], found[MOTION_RANGE:][: len(ramp)] = _WHOLE, _WHOLE - ramp
    found = np.tile(found, (len(firsts), 1))
    found[1:, : len(ramp)] = ramp
    return found * (firsts[:, None] + np.arange(WIDE) < side)


class Range(NamedTuple):
    """What the search of one range works on."""

    before: Memory  # the rows of a Store
    width: Value
    height: Value
    x: Value  # its corner
    y: Value
    window: Memory  # [y, x]
    wanted: Memory  # likewise: the windowed domain that would leave no error


def _domain(own: Range, across: Value, down: Value) -> Memory:
    """Return the domain at a vector."""
    room, lanes = own.window.local(TALL * WIDE, INT8), min(2 * native_lanes(), WIDE)
    count, rows = (across.like(each) for each in (MOTION_RANGE + syntax.OVERLAP_ACROSS, TALL))
    store = Store(own.before, own.width, own.height, across.like(1))
    fetch(lanes, store, own.x * 4 + across, own.y * 4 + down, count, rows, room, across.like(WIDE))
    return room


def _share(own: Range, domain: Memory, at: Value) -> Value:
    pixels = domain.load(at, WIDE).to(INT16, unsigned=True)
    return high_product(pixels << FRACTION, own.window.load(at, WIDE))


@simd_function
def open_window(window: Memory, across: Memory, down: Memory) -> None:
    for y in span(0, window.address.like(TALL)):
        window.store(y * WIDE, high_product(across.load(0, WIDE), down[y]))


@simd_function
@subroutine
def mismatch(own: Range, across: Value, down: Value, knee: Value) -> Value:
    """Return the sum of squared errors. Past the `knee` one grows only in proportion."""
    domain, total = _domain(own, across, down), Variable(across.constant(INT32, [0] * (WIDE // 2)))
    for at in span(0, across.like(TALL * WIDE), WIDE):
        error = abs(own.wanted.load(at, WIDE) - _share(own, domain, at))
        total.add(error.multiply_pairs(error.minimum(knee.to(INT16))) >> FRACTION)
    halves = total.get().to(across.element)
    while halves.lanes > 1:
        low, high = halves.split(2)
        halves = low + high
    return halves.lane(0) >> FRACTION


@simd_function
@subroutine
def exchange(
    own: Range, across: Value, down: Value, errors: Memory, stride: Value, way: Value
) -> None:
    """Set `wanted` from a plane of errors, as if a vector's share were not in it; or the reverse.

    `way` is 1 for the former and -1 for the latter; with 0, the plane is the frame itself, and
    `wanted` takes no heed of other ranges.
    """
    domain, corner = _domain(own, across, down), errors.after(own.y * stride + own.x)
    for y in span(0, across.like(TALL)):
        at, row = y * WIDE, corner.after(y * stride)
        share, window = _share(own, domain, at), own.window.load(at, WIDE)
        with (way < 0).branches() as (giving, taking):
            with giving:
                left = own.wanted.load(at, WIDE) - share
                row.store(0, (window != 0).choose(left, row.load(0, WIDE)))
            with taking:
                left = row.load(0, WIDE)
                alone = high_product(left, window)
                own.wanted.store(at, (way > 0).choose((window != 0).choose(left + share, 0), alone))
