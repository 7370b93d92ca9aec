"""Merges decoded planes into interleaved pixels: chroma doubling and YCbCr to RGB.

Even and odd pixels go in separate vectors. Doubled chroma comes that way, and a pair of pixels is
a whole number of words, so nothing is ever shuffled as bytes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels import arithmetic
from fernboard_kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_BITS
from fernboard_kernels.cpu.products import multiply
from fernboard_kernels.jit import hot_kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.simd import (
    INT8,
    INT16,
    Memory,
    Value,
    Variable,
    Whole,
    exported,
    interleave,
    native_lanes,
    simd_function,
    span,
    subroutine,
)
from fernboard_kernels.v1.cpu.levels import LANES

LINES = 3  # that `merge_rows` works in: two of chroma, and one for a row of pixels
SPARE = 2 * LANES  # bytes that it may read past the end of a plane


def line_length(width: Whole) -> Whole:
    """Return the length of each of those lines."""
    return width * 2 + 8 * LANES


def _pairs(plane: Memory, at: Value) -> tuple[Value, Value]:
    """Return the grey levels of even pixels, and of odd ones."""
    words = plane.load(at, 2 * native_lanes()).view(INT16)
    return words & 0xFF, words.shift_down(8)


@subroutine
def _chroma_line(half: bool, cb: Memory, cr: Memory, width: Value, line: Memory) -> None:
    """Write quarters of the samples of a row, doubled across if chroma is 4:2:0.

    Four vectors take turns: even and odd Cb, even and odd Cr. `width` is the plane's.
    """
    lanes = native_lanes()
    for x in span(0, width, lanes if half else 2 * lanes):
        for number, plane in enumerate((cb, cr)):
            if half:
                own = plane.load(x, lanes).to(INT16, unsigned=True)
                left = plane.load((x - 1).maximum(0), lanes).to(INT16, unsigned=True)
                left = (x < 1).choose(own.shuffle([0, *range(lanes - 1)]), left)
                right = plane.load(x + 1, lanes).to(INT16, unsigned=True)
                inside = own.constant(INT16, range(lanes)) < (width - 1 - x).minimum(lanes).to(
                    INT16
                )
                pair = own * 3 + left, own * 3 + inside.choose(right, own)
            else:
                even, odd = _pairs(plane, x)
                pair = even * 4, odd * 4
            for parity, levels in enumerate(pair):
                at = x * (4 if half else 2) + (2 * number + parity) * lanes
                line.store(at, (levels << (SAMPLE_BITS - 4)) + BLACK // 4)


@subroutine
def _convert_row(
    channels: int,
    luma: Memory,
    near: Memory,
    far: Memory,
    alpha: Memory,
    out: Memory,
    width: Value,
) -> None:
    """Finish `arithmetic.double_chroma` with two lines of chroma, and do `arithmetic.to_rgb`."""
    lanes = native_lanes()
    for x in span(0, width, 2 * lanes):
        levels: list[Value] = []
        for parity, grey in enumerate(_pairs(luma, x)):
            blue, red = (
                near.load(at, lanes) * 3 + far.load(at, lanes)
                for at in (x * 2 + (number + parity) * lanes for number in (0, 2))
            )
            grey = (grey << SAMPLE_BITS) + GREY_LEVEL // 2  # from black, and ready to round
            green = multiply(blue, arithmetic.GREEN_FROM_CB)
            for change in (
                multiply(red, arithmetic.RED_FROM_CR),
                green + multiply(red, arithmetic.GREEN_FROM_CR),
                multiply(blue, arithmetic.BLUE_FROM_CB),
            ):
                levels.append(((grey + change) >> SAMPLE_BITS).clamp(0, 255))
            if channels == 4:
                levels.append(_pairs(alpha, x)[parity])
        words = [low | high << 8 for low, high in zip(levels[0::2], levels[1::2], strict=True)]
        out.store(x * channels, interleave(*words).view(INT8))


class Canvas(NamedTuple):
    """A plane's pixels, with `SPARE` bytes to spare."""

    pixels: Memory
    stride: Value

    def row(self, y: Value) -> Memory:
        return self.pixels.after(y * self.stride)


class Picture(NamedTuple):
    """Interleaved pixels."""

    pixels: Memory
    height: Value
    width: Value
    channels: Value


@exported
def merge(
    luma: Canvas, cb: Canvas, cr: Canvas, alpha: Canvas, half_chroma: Value, lines: Memory,
    out: Picture, first: Value, last: Value,
) -> None:  # fmt: skip
    """Write rows `first` to `last` of a picture of three or four channels."""
    pixels, height, width, channels = out
    length = line_length(width)
    spill = lines.after(length * (LINES - 1)).view(INT8)
    for y in span(first, last):
        near, far = Variable(y.like(0)), Variable(y.like(0))
        with (half_chroma != 0).branches() as (halved, whole):
            with halved:  # the two lines still have the chroma of the row before
                own = y >> 1
                other = (own + (y & 1) * 2 - 1).clamp(0, height - 1 >> 1)
                start = (y == first).choose(own.minimum(other), own + 1)
                for row in span(start, own.maximum(other) + 1):
                    line = lines.after((row & 1) * length)
                    _chroma_line(True, cb.row(row), cr.row(row), width + 1 >> 1, line)
                near.set(own & 1)
                far.set(other & 1)
            with whole:
                _chroma_line(False, cb.row(y), cr.row(y), width, lines)
        chroma = lines.after(near.get() * length), lines.after(far.get() * length)
        # Whole vectors run on into the next rows, which is harmless until the end of this share.
        spills, to = (last - y - 1) * width < 2 * LANES, pixels.after(y * width * channels)
        for count in (3, 4):
            with (channels == count).holds():
                _convert_row(
                    count, luma.row(y), *chroma, alpha.row(y), spill.instead(spills, to), width
                )
        with spills.holds():
            to.copy_from(spill, width * channels)


_merge = simd_function(merge)


@hot_kernel
def merge_rows(
    luma: Pixels,
    cb: Pixels,
    cr: Pixels,
    alpha: Pixels,
    half_chroma: bool,
    lines: NDArray[np.int16],
    out: Pixels,
    part: int,
    parts: int,
) -> None:
    """Write one share of the rows of `out`."""
    height, width, channels = out.shape
    _merge(
        (luma, luma.shape[1]), (cb, cb.shape[1]), (cr, cr.shape[1]), (alpha, alpha.shape[1]),
        half_chroma, lines, (out, height, width, channels),
        height * part // parts, height * (part + 1) // parts,
    )  # fmt: skip
