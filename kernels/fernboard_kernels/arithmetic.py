"""The one integer arithmetic: word lengths, rounding and saturation.

A *sample* is a signed 16-bit word that counts 1/64 grey levels from mid-grey. A *scale* is a
signed 16-bit word with 14 fraction bits. Every rounding is to the nearest, ties upward. Every
executor but `float` must give the values that the functions here give.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.plan import Taps

Words = NDArray[np.integer]

SAMPLE_BITS = 6  # fraction bits of a sample
SCALE_BITS = 14  # fraction bits of a scale, so that -2 < scale < 2
GREY_LEVEL = 1 << SAMPLE_BITS
UNIT_SCALE = 1 << SCALE_BITS
LARGEST_SCALE = 2 * UNIT_SCALE - 1  # which stands for 2
NEARLY_UNIT = UNIT_SCALE - 1  # a code with a scale of this magnitude or more may not converge
MID_GREY = 128
BLACK = -MID_GREY * GREY_LEVEL
WHITE = BLACK + 255 * GREY_LEVEL

# The widest clamp range reaches 64 grey levels past black and white. Photographs stay inside it,
# so that decoding is linear and the zoom theorem holds; yet twice a sample still fits a word.
SAMPLE_LIMIT = 192 * GREY_LEVEL
# The largest offset: a mean, less 1.5 times a domain's mean.
OFFSET_LIMIT = SAMPLE_LIMIT * 5 // 2

# JFIF's YCbCr, as scales.
RED_FROM_CR = round(1.402 * UNIT_SCALE)
GREEN_FROM_CB = round(-0.344136 * UNIT_SCALE)
GREEN_FROM_CR = round(-0.714136 * UNIT_SCALE)
BLUE_FROM_CB = round(1.772 * UNIT_SCALE)
LUMA_FROM_RED, LUMA_FROM_BLUE = round(0.299 * UNIT_SCALE), round(0.114 * UNIT_SCALE)
CB_FROM_BLUE, CR_FROM_RED = round(UNIT_SCALE / 1.772), round(UNIT_SCALE / 1.402)


def multiply(scale: Words | int, samples: Words) -> Words:
    """Return scale · samples, rounded to a sample."""
    return (samples.astype(np.int32) * scale + UNIT_SCALE // 2) >> SCALE_BITS


def accumulate(products: Words, offset: Words, clamp: tuple[int, int]) -> Words:
    """Return products + offset, held to the clamp range."""
    return np.clip(products + offset, *clamp)


def cell_sums(samples: Words) -> Words:
    """Sum each 2×2 cell of the last two axes, which must be of even length."""
    rows = samples[..., 0::2, :].astype(np.int32) + samples[..., 1::2, :]
    return rows[..., 0::2] + rows[..., 1::2]


def decimate(samples: Words) -> Words:
    """Average each such cell."""
    return (cell_sums(samples) + 2) >> 2


def pick(samples: Words) -> Words:
    """Take the top left sample of each such cell."""
    return samples[..., 0::2, 0::2]


def weigh(total: Words) -> Words:
    """Round a sum of samples times weights, which are scales, to a sample."""
    return (total + UNIT_SCALE // 2) >> SCALE_BITS


def smooth(samples: Words, neighbours: list[Words], gate: int) -> Words:
    """Move samples toward their neighbours: those left and right, and those above and below.

    The *bend* along an axis is the second difference. A slope has none, and the seam between two
    blocks a little. It counts in full while it is small, and not at all from four times the gate.
    """
    left, right, above, below = (each.astype(np.int32) for each in neighbours)
    total = np.zeros(samples.shape, np.int32)
    for bend in (left + right - samples - samples, above + below - samples - samples):
        room = np.maximum(gate - (np.abs(bend) >> 2), 0)
        total += np.clip(bend, -room, room)
    return samples + ((total + 4) >> 3)


def to_pixels(samples: Words) -> NDArray[np.uint8]:
    """Round samples to grey levels and saturate them at black and white."""
    levels = (samples.astype(np.int32) + GREY_LEVEL // 2) >> SAMPLE_BITS
    return np.clip(levels + MID_GREY, 0, 255).astype(np.uint8)


def to_samples(pixels: NDArray[np.uint8]) -> Words:
    """Return the samples that equal these grey levels."""
    return (pixels.astype(np.int32) - MID_GREY) << SAMPLE_BITS


def double_chroma(samples: Words) -> Words:
    """Double both sides with the weights 3/4 and 1/4, repeating the edge.

    The samples must be whole grey levels; nothing is then rounded.
    """
    for _axis in range(2):
        rows = np.pad(samples, ((1, 1), (0, 0)), mode="edge")
        halves = [3 * samples + rows[:-2], 3 * samples + rows[2:]]
        samples = (np.stack(halves, axis=1) >> 2).reshape(-1, samples.shape[1]).T
    return samples


def to_ycbcr(red: Words, green: Words, blue: Words) -> list[Words]:
    """Return the planes for which `to_rgb` gives back these samples' pixels."""
    luma = green + multiply(LUMA_FROM_RED, red - green) + multiply(LUMA_FROM_BLUE, blue - green)
    return [luma, multiply(CB_FROM_BLUE, blue - luma), multiply(CR_FROM_RED, red - luma)]


def to_rgb(luma: Words, cb: Words, cr: Words) -> list[NDArray[np.uint8]]:
    """Return the red, green and blue pixels for three planes of samples."""
    return [
        to_pixels(luma + multiply(RED_FROM_CR, cr)),
        to_pixels(luma + multiply(GREEN_FROM_CB, cb) + multiply(GREEN_FROM_CR, cr)),
        to_pixels(luma + multiply(BLUE_FROM_CB, cb)),
    ]


def average(samples: Words, taps: Taps) -> Words:
    """Average down the columns."""
    weights = taps.weights.T.astype(np.int32)[:, :, None]
    products = (samples[taps.first + tap] * weight for tap, weight in enumerate(weights))
    return weigh(functools.reduce(np.add, products))
