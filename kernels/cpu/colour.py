"""Merges decoded planes into interleaved pixels: chroma doubling and YCbCr to RGB."""

import numpy as np
from numpy.typing import NDArray

from fernboard.kernels import arithmetic
from fernboard.kernels.arithmetic import BLACK, SAMPLE_BITS
from fernboard.kernels.cpu.embedding import vector_code
from fernboard.kernels.cpu.levels import LANES
from fernboard.kernels.cpu.memory import Memory
from fernboard.kernels.cpu.tiles import multiply, round_to_pixels
from fernboard.kernels.cpu.vectors import INT16, Value, interleave, span
from fernboard.kernels.jit import helper, kernel
from fernboard.kernels.plan import Pixels


def line_length(width: int) -> int:
    """Return the length of each of the four lines that `merge_rows` works in."""
    return 2 * width + 4 * LANES


def _levels(plane: Memory, at: Value) -> Value:
    return plane.load(at, LANES).to(INT16, unsigned=True)


@vector_code
def _widen_row(plane: Memory, at: Value, line: Memory, width: Value) -> None:
    for x in span(0, width, LANES):
        line.store(x, (_levels(plane, at + x) << SAMPLE_BITS) + BLACK)


@vector_code
def _double_row(
    plane: Memory, near: Value, far: Value, blend: Memory, line: Memory, width: Value
) -> None:
    """Do `arithmetic.double_chroma` for one row of the result; `width` is the plane's."""
    for x in span(0, width, LANES):
        blend.store(x + 1, _levels(plane, near + x) * 3 + _levels(plane, far + x))
    blend.store(0, blend[1])
    blend.store(width + 1, blend[width])
    for x in span(0, width, LANES):
        own = blend.load(x + 1, LANES) * 3
        sixteenths = interleave(own + blend.load(x, LANES), own + blend.load(x + 2, LANES))
        line.store(x * 2, (sixteenths << (SAMPLE_BITS - 4)) + BLACK)


@vector_code
def _convert_row(
    channels: int,
    luma: Memory,
    luma_at: Value,
    cb: Memory,
    cr: Memory,
    alpha: Memory,
    alpha_at: Value,
    out: Memory,
    out_at: Value,
    width: Value,
) -> None:
    for x in span(0, width, LANES):
        grey = (_levels(luma, luma_at + x) << SAMPLE_BITS) + BLACK
        blue, red = cb.load(x, LANES), cr.load(x, LANES)
        green = multiply(blue, arithmetic.GREEN_FROM_CB) + multiply(red, arithmetic.GREEN_FROM_CR)
        pixels = [
            round_to_pixels(grey + multiply(red, arithmetic.RED_FROM_CR)),
            round_to_pixels(grey + green),
            round_to_pixels(grey + multiply(blue, arithmetic.BLUE_FROM_CB)),
        ]
        if channels == 4:
            pixels.append(alpha.load(alpha_at + x, LANES))
        out.store(out_at + x * channels, interleave(*pixels))


@helper
def _chroma_row(
    plane: Pixels, y: int, half: bool, out: Pixels, lines: NDArray[np.int16], line: int
) -> None:
    height, width, _ = out.shape
    stride = plane.shape[1]
    if half:
        near = y >> 1
        far = min(max(near + 2 * (y & 1) - 1, 0), (height - 1) >> 1)
        _double_row(plane, near * stride, far * stride, lines[2], lines[line], (width + 1) >> 1)
    else:
        _widen_row(plane, y * stride, lines[line], width)


@kernel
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
    """Write one share of the rows of `out`. Each plane must have `LANES` bytes to spare."""
    height, width, channels = out.shape
    last = height * (part + 1) // parts
    row_bytes = width * channels
    flat, spill = out.reshape(-1), lines[3].view(np.uint8)
    for y in range(height * part // parts, last):
        _chroma_row(cb, y, half_chroma, out, lines, 0)
        _chroma_row(cr, y, half_chroma, out, lines, 1)
        # Whole vectors run on into the next rows, which is harmless until the end of this share.
        fits = (last - y - 1) * width >= LANES
        target, at = (flat, y * row_bytes) if fits else (spill, 0)
        grey, opacity = y * luma.shape[1], y * alpha.shape[1]
        if channels == 4:
            _convert_row(4, luma, grey, lines[0], lines[1], alpha, opacity, target, at, width)
        else:
            _convert_row(3, luma, grey, lines[0], lines[1], alpha, opacity, target, at, width)
        if not fits:
            row = flat[y * row_bytes :]
            for x in range(row_bytes):
                row[x] = spill[x]
