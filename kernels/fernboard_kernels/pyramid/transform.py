"""Version 2's part of the integer arithmetic: smooth doubling, maps, and chroma from luma.

Details are [..., 3, y, x]: H, V and D for each node. No value on the way passes 16 bits.
"""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.arithmetic import SAMPLE_LIMIT, SCALE_BITS, UNIT_SCALE, Words, multiply
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE
from fernboard_kernels.pyramid.syntax import GAIN_BITS, QUARTERS, RANGE, RING

SLOPE = UNIT_SCALE // 8  # the scale from two neighbours' difference to a detail
_WORD = -(1 << 15), (1 << 15) - 1


def held(values: Words) -> NDArray[np.int16]:
    return values.clip(-SAMPLE_LIMIT, SAMPLE_LIMIT).astype(np.int16, copy=False)


def slope(samples: Words, axis: int, scale: int) -> Words:
    """Return the detail along an axis that a sample's neighbours predict. Edges repeat."""
    places = np.arange(samples.shape[axis])
    before, after = (samples.take(places + step, axis, mode="clip") for step in (-1, 1))
    return multiply(scale, np.subtract(before, after, dtype=np.int32).clip(*_WORD))


def _doubled(means: Words, details: Words, axis: int, scale: int) -> Words:
    half = (slope(means, axis, scale) + details).clip(*_WORD)
    shape = list(means.shape)
    shape[axis] *= 2
    return np.stack([means + half, means - half], axis + 1).reshape(shape)


def double(means: Words, details: Words, scale: int) -> NDArray[np.int16]:
    """Return the next finer level of a plane: the 2/6 wavelet's synthesis, across and then down."""
    across, down, diagonal = details
    lows, highs = _doubled(means, across, 1, scale), _doubled(down, diagonal, 1, scale)
    return held(_doubled(lows, highs, 0, scale))


def _halved(samples: Words, scale: int, stride: int) -> tuple[Words, Words]:
    """Split down the columns, and transpose."""
    means = samples[..., :-1, :] + samples[..., 1:, :] + 1 >> 1
    inner = np.s_[..., RING : means.shape[-2] - RING : stride, :]
    difference = means[..., : -2 * RING : stride, :] - means[..., 2 * RING :: stride, :]
    details = held(samples[inner] - means[inner] - multiply(scale, difference))
    return means[inner].swapaxes(-1, -2), details.swapaxes(-1, -2)


def details_of(samples: Words, scale: int, stride: int = 2) -> Words:
    """Return the details of the 2×2 cells inside the ring; with a stride of 1, of every such cell.

    This undoes `double`, so it is what smooth doubling would not predict.
    """
    lows, highs = _halved(samples, scale, stride)
    return np.stack([_halved(lows, scale, stride)[1], *_halved(highs, scale, stride)], -3)


def turned(details: Words, isometries: Words) -> Words:
    """Return a stack of square details, each as it would be if its samples were turned."""
    bits = isometries[:, None, None, None]
    across, down = (np.array(signs, np.int8)[:, None, None] for signs in ((-1, 1, -1), (1, -1, -1)))
    details = np.where(bits & FLIP_X, details[..., ::-1] * across, details)
    details = np.where(bits & FLIP_Y, details[..., ::-1, :] * down, details)
    return np.where(bits & TRANSPOSE, details[:, [1, 0, 2]].swapaxes(-1, -2), details)


def turned_numbers() -> Words:
    """Return which of a domain's details each of a range's is, from 1, and with what sign.

    They are [isometry, band, node].
    """
    numbers = np.arange(1, 3 * RANGE**2 + 1).reshape(1, 3, RANGE, RANGE).repeat(8, 0)
    return turned(numbers, np.arange(8)).reshape(8, 3, -1)


def mapped(patches: Words, maps: Words, scale: int) -> Words:
    """Return the details that maps give, from their words and their domains with the ring."""
    scales = QUARTERS[maps & 7].astype(np.int32)[:, None, None, None] << SCALE_BITS - 2
    return multiply(scales, turned(details_of(patches, scale), maps >> 3 & 7))


def borrowed(luma: Words, gains: Words) -> Words:
    """Return the details that chroma takes from luma's, given each node's gain."""
    return multiply(gains.astype(np.int32) << SCALE_BITS - GAIN_BITS, luma)


def shifted(finer: Words, new: Words, old: Words) -> Words:
    """Return levels, made from the means `old`, as they are with the means `new` instead."""
    change = (new.astype(np.int32) - old).repeat(2, -2).repeat(2, -1)
    return held(finer + change[..., : finer.shape[-2], : finer.shape[-1]])
