"""Rounds a System to the bit budget of Barnsley and Sloan."""

import math
from typing import Any

import numpy as np

from fernboard.core.checks import whole_number
from fernboard.core.errors import FernError
from fernboard.core.option_values import DEFAULT_COLOUR_BITS, DEFAULT_RESOLUTION
from fernboard.ifs import distances, framing, point_cloud
from fernboard.ifs.system import System, as_maps, checked, moved
from fernboard_kernels.chaos.game import Reals

# Of each map, for the table of colours. It is what the paper's 72 bits leave, after 6 × 10 + 9.
_TABLE_BITS = 3
_APART = 1 / 2  # pixels between the points that stand for an attractor


def quantise(
    system: System, *, resolution: int = DEFAULT_RESOLUTION, colour_bits: int = DEFAULT_COLOUR_BITS
) -> tuple[System, dict[str, Any]]:
    """Return the system with its numbers rounded for a square screen, and a report.

    A coefficient gets log2(resolution) bits, and a probability `colour_bits`. The keys are
    `coefficient_bits`, `bits`, `bytes`, `ratio` (of compression), `contractivity` (after rounding),
    `error` (the Hausdorff distance between the two attractors, in pixels) and `bound` (on it, by
    the collage theorem). The last two are None where they are infinite.
    """
    resolution = whole_number("resolution", resolution, 4, 1 << 16)
    colour_bits = whole_number("colour_bits", colour_bits, 1, 24)
    bits, axes = (resolution - 1).bit_length(), checked(system).dimensions
    # The screen runs from −1 to 1.
    middle, sides = framing.box(system._survey.shown)
    half = sides.max() / (1 - 2 * framing.MARGIN) / 2
    screen = moved(system, np.eye(axes) / half, -middle / half)
    rounded = screen._changed(
        maps=as_maps(_rounded(screen._matrices, bits), _rounded(screen._offsets, bits)),
        probabilities=_shares(system.probabilities, colour_bits),
        linkage=None if system.linkage is None else _shares(system.linkage, colour_bits),
        condensation=_rounded(screen._segments, bits),
    )
    count, segments = len(system.maps), screen._segments
    chances = count * (1 if system.linkage is None else count)
    size = (system.maps.size + segments.size) * bits + chances * colour_bits + count * _TABLE_BITS
    try:
        errors = _errors(screen, rounded, 2 / resolution)
    except FernError as error:
        raise FernError(f"once it is rounded to {bits} bits, {error}") from None
    report: dict[str, Any] = {"coefficient_bits": bits, "bits": size, "bytes": -(-size // 8)}
    report |= {"ratio": resolution**2 * colour_bits / size, "contractivity": rounded.contractivity}
    return moved(rounded, np.eye(axes) * half, middle)._changed(
        window=system.window
    ), report | errors


def _rounded(numbers: Reals, bits: int) -> Reals:
    """Round to levels from −1 to 1; or to the next power of two, if some number lies beyond."""
    most = 1 << bits - 1
    step = 2.0 ** math.ceil(math.log2(np.abs(numbers).max(initial=1) - 1e-9)) / most
    return np.rint(numbers / step).clip(-most, most - 1) * step


def _shares(chances: Reals, bits: int) -> Reals:
    """Round against the largest. What can happen still can."""
    return np.rint(chances / chances.max() * ((1 << bits) - 1)).clip(chances > 0)


def _errors(exact: System, rounded: System, pixel: float) -> dict[str, Any]:
    if not (exact._survey.bounded and rounded._survey.bounded):
        return {"error": None, "bound": None}
    apart = max(point_cloud.spacing(each, _APART * pixel) for each in (exact, rounded))
    first, second = (point_cloud.attractor(each, apart) for each in (exact, rounded))
    # A map's change is largest at a corner of the hull.
    changes = exact._survey.reach @ (rounded._matrices - exact._matrices).swapaxes(1, 2)
    changes += (rounded._offsets - exact._offsets)[:, None]
    moves = changes, rounded._segments - exact._segments
    collage = max(np.linalg.norm(each, axis=-1).max(initial=0) for each in moves)
    error, bound = distances.between_points(first, second) / pixel, None
    if rounded.contractivity < 1:
        bound = float(collage / (1 - rounded.contractivity) / pixel)
        error = min(error, bound)  # the gaps between the points can add a pixel
    return {"error": error, "bound": bound}
