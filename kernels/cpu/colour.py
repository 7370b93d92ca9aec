"""Merges decoded planes into interleaved pixels: chroma doubling and YCbCr to RGB.

Even and odd pixels go in separate vectors. Doubled chroma comes that way, and a pair of pixels is
a whole number of words, so nothing is ever shuffled as bytes.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels import arithmetic
from fernboard.kernels.arithmetic import BLACK, GREY_LEVEL, SAMPLE_BITS
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.levels import LANES
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import multiply
from fernboard.kernels.cpu.vectors import INT8, INT16, Value, interleave, native_lanes, span
from fernboard.kernels.jit import hot_kernel, inline
from fernboard.kernels.plan import Pixels

LINES = 3  # that `merge_rows` works in: two of chroma, and one for a row of pixels
SPARE = 2 * LANES  # bytes that it may read past the end of a plane


def line_length(width: int) -> int:
    """Return the length of each of those lines."""
    return 2 * width + 8 * LANES


def _pairs(plane: Memory, at: Value) -> tuple[Value, Value]:
    """Return the grey levels of even pixels, and of odd ones."""
    words = plane.load(at, 2 * native_lanes()).view(INT16)
    return words & 0xFF, words.shift_down(8)


@vector_code
def _chroma_line(
    half: int, cb: Memory, cb_at: Value, cr: Memory, cr_at: Value, width: Value, line: Memory
) -> None:
    """Write quarters of the samples of a row, doubled across if chroma is halved.

    Four vectors take turns: even and odd Cb, even and odd Cr. `width` is the plane's.
    """
    lanes = native_lanes()
    for x in span(0, width, lanes if half else 2 * lanes):
        for number, plane in enumerate((cb.after(cb_at), cr.after(cr_at))):
            if half:
                own = plane.load(x, lanes).to(INT16, unsigned=True)
                left = plane.load((x - 1).maximum(0), lanes).to(INT16, unsigned=True)
                left = (x < 1).choose(own.shuffle([0, *range(lanes - 1)]), left)
                right = plane.load(x + 1, lanes).to(INT16, unsigned=True)
                inside = own.constant(INT16, range(lanes)) < (width - 1 - x).minimum(lanes)
                pair = own * 3 + left, own * 3 + inside.choose(right, own)
            else:
                even, odd = _pairs(plane, x)
                pair = even * 4, odd * 4
            for parity, levels in enumerate(pair):
                at = x * (4 if half else 2) + (2 * number + parity) * lanes
                line.store(at, (levels << (SAMPLE_BITS - 4)) + BLACK // 4)


@vector_code
def _convert_row(
    channels: int,
    luma: Memory,
    luma_at: Value,
    near: Memory,
    far: Memory,
    alpha: Memory,
    alpha_at: Value,
    out: Memory,
    out_at: Value,
    width: Value,
) -> None:
    """Finish `arithmetic.double_chroma` with two lines of chroma, and do `arithmetic.to_rgb`."""
    lanes = native_lanes()
    for x in span(0, width, 2 * lanes):
        levels: list[Value] = []
        for parity, grey in enumerate(_pairs(luma, luma_at + x)):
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
                levels.append(_pairs(alpha, alpha_at + x)[parity])
        words = [low | high << 8 for low, high in zip(levels[0::2], levels[1::2], strict=True)]
        out.store(out_at + x * channels, interleave(*words).view(INT8))


@inline
def _chroma_lines(
    cb: Pixels, cr: Pixels, half: bool, y: int, first: int, out: Pixels, lines: NDArray[np.int16]
) -> tuple[int, int]:
    """Return which two lines hold the chroma for a row. Those of the row before are there."""
    height, width, _ = out.shape
    if not half:
        _chroma_line(0, cb, y * cb.shape[1], cr, y * cr.shape[1], width, lines[0])
        return 0, 0
    near = y >> 1
    far = min(max(near + 2 * (y & 1) - 1, 0), (height - 1) >> 1)
    for row in range(min(near, far) if y == first else near + 1, max(near, far) + 1):
        cb_at, cr_at = row * cb.shape[1], row * cr.shape[1]
        _chroma_line(1, cb, cb_at, cr, cr_at, (width + 1) >> 1, lines[row & 1])
    return near & 1, far & 1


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
    """Write one share of the rows of `out`. Each plane must have `SPARE` bytes to spare."""
    height, width, channels = out.shape
    first, last = height * part // parts, height * (part + 1) // parts
    row_bytes = width * channels
    flat, spill = out.reshape(-1), lines[LINES - 1].view(np.uint8)
    for y in range(first, last):
        near, far = _chroma_lines(cb, cr, half_chroma, y, first, out, lines)
        # Whole vectors run on into the next rows, which is harmless until the end of this share.
        fits = (last - y - 1) * width >= 2 * LANES
        target, at = (flat, y * row_bytes) if fits else (spill, 0)
        grey, opacity = y * luma.shape[1], y * alpha.shape[1]
        if channels == 4:
            _convert_row(4, luma, grey, lines[near], lines[far], alpha, opacity, target, at, width)
        else:
            _convert_row(3, luma, grey, lines[near], lines[far], alpha, opacity, target, at, width)
        if not fits:
            row = flat[y * row_bytes :]
            for x in range(row_bytes):
                row[x] = spill[x]
