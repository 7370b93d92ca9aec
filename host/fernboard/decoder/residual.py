"""Makes the decoded code of a lossless file exact. It runs on the host, after any backend.

A pixel's *residual* is what the decoded code lacks. It is predicted from the residuals to its left
and above, and from the slopes round it in the *guides*: the decoded channel itself, and the
channels that are exact already. The file has the weights, and each prediction's error.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Residual, Residuals
from fernboard.formats.fern.residual import GUIDE_WEIGHTS, OWN_WEIGHTS
from fernboard_kernels.jit import kernel
from fernboard_kernels.plan import Pixels
from fernboard_kernels.simd import INT8, INT32, Memory, Value, Variable, simd_function, span

# Down and across. The first `OWN_WEIGHTS` come before the pixel; a guide has all of them.
NEIGHBOURS = (0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 0)
WEIGHT_BITS = 8
_LANES = 8


def restore(pixels: Pixels, residuals: Residuals) -> None:
    """Make a decoded picture exact, in place."""

    def exact(number: int, guides: Pixels) -> Pixels | None:
        if (residual := residuals[number]) is None:
            return None
        plane = np.empty(residual.errors.shape, np.uint8)
        _restore(guides, *residual, _lines(plane), plane)
        return plane

    each_channel(pixels, exact)


def each_channel(pixels: Pixels, exact: Callable[[int, Pixels], Pixels | None]) -> None:
    """Replace each channel, in its turn, by what `exact` returns for its turn and its guides.

    The guides have a border of one pixel that repeats their edge, and more on the right.
    """
    height, width = pixels.shape[:2]
    channels = pixels.reshape(height, width, -1)
    guides = np.empty((channels.shape[2], height + 2, width + 2 + _LANES), np.uint8)
    for number, channel in enumerate(order(len(guides))):
        _frame(channels[..., channel], guides[0])
        if (plane := exact(number, guides[: number + 1])) is not None:
            channels[..., channel] = plane
        if number + 1 < len(guides):
            _frame(channels[..., channel] if plane is None else plane, guides[number + 1])


def order(channels: int) -> list[int]:
    """Return the channels in the order that they are restored: green is the best guide."""
    return [1, 0, 2, 3][:channels] if channels >= 3 else list(range(channels))


def residual_of(plane: Pixels, guides: Pixels, weights: NDArray[np.int16]) -> Residual:
    """Return what restores a contiguous plane with these weights."""
    errors = np.empty(plane.shape, np.int8)
    _predict(guides, weights, errors, _lines(plane), plane)
    return Residual(weights, errors)


def _frame(plane: Pixels, guide: Pixels) -> None:
    width = plane.shape[1]
    guide[1:-1, 1 : width + 1] = plane
    guide[1:-1, 0], guide[1:-1, width + 1] = plane[:, 0], plane[:, -1]
    guide[0], guide[-1] = guide[1], guide[-2]


def _lines(plane: Pixels) -> NDArray[np.int32]:
    """Return room for a row of residuals with a zero at each end, and for a row of sums."""
    return np.zeros((2, plane.shape[1] + 2 + _LANES), np.int32)


@kernel
def _restore(
    guides: Pixels,
    weights: NDArray[np.int16],
    errors: NDArray[np.int8],
    lines: NDArray[np.int32],
    plane: Pixels,
) -> None:
    _sweep(1, guides, len(guides), weights, errors, lines, plane, len(plane), plane.shape[1])


@kernel
def _predict(
    guides: Pixels,
    weights: NDArray[np.int16],
    errors: NDArray[np.int8],
    lines: NDArray[np.int32],
    plane: Pixels,
) -> None:
    _sweep(0, guides, len(guides), weights, errors, lines, plane, len(plane), plane.shape[1])


@simd_function
def _sweep(
    restores: int,
    guides: Memory,
    count: Value,
    weights: Memory,
    errors: Memory,
    lines: Memory,
    plane: Memory,
    height: Value,
    width: Value,
) -> None:
    """Fill in the plane from the errors, or else the errors from the plane."""
    stride = width + 2 + _LANES
    residuals, sums = lines.after(1), lines.after(stride)
    own = [weights[number].to(INT32) for number in range(OWN_WEIGHTS)]
    for y in span(0, height):
        for x in span(0, width, _LANES):
            total = x.constant(INT32, [1 << WEIGHT_BITS - 1] * _LANES)
            for weight, (_, across) in zip(own[1:], NEIGHBOURS[1:], strict=False):
                total += residuals.load(x + across, _LANES) * weight
            sums.store(x, total)
        for number in span(0, count):
            row = guides.after((number * (height + 2) + y + 1) * stride + 1)
            _add_slopes(
                row, stride, weights.after(number * GUIDE_WEIGHTS + OWN_WEIGHTS), sums, width
            )
        decoded, left = guides.after((y + 1) * stride + 1), Variable(own[0].like(0))
        for x in span(0, width):
            at, base = y * width + x, decoded[x].to(INT32, unsigned=True)
            guess = (base + (sums[x] + left.get() * own[0] >> WEIGHT_BITS)).clamp(0, 255).to(INT8)
            if restores:
                plane.store(at, pixel := guess + errors[at])
            else:
                errors.store(at, (pixel := plane[at]) - guess)
            left.set(pixel.to(INT32, unsigned=True) - base)
            residuals.store(x, left.get())


def _add_slopes(row: Memory, stride: Value, weights: Memory, sums: Memory, width: Value) -> None:
    factors = [weights[number].to(INT32) for number in range(GUIDE_WEIGHTS)]
    for x in span(0, width, _LANES):
        total, centre = sums.load(x, _LANES), row.load(x, _LANES).to(INT32, unsigned=True)
        for factor, (down, across) in zip(factors, NEIGHBOURS, strict=True):
            neighbour = row.load(x + stride * down + across, _LANES).to(INT32, unsigned=True)
            total += (neighbour - centre) * factor
        sums.store(x, total)
