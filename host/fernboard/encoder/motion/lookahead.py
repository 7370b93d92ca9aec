"""Studies a GOP's frames before any is coded: how they move, and where they cut."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fernboard.encoder.motion.measures import UNIT, differences, halved, luma_of, rough_logs
from fernboard.encoder.motion.search import Manner, search
from fernboard.encoder.motion.tunings import Effort
from fernboard.encoder.pyramid.masking import Floats
from fernboard_kernels.motion.cpu import Compensator
from fernboard_kernels.motion.syntax import MOTION_RANGE, Field, field_shape
from fernboard_kernels.plan import Pixels

_SMALLEST_SIDE = 48  # of a level that is searched
_TOP_REACH = 6
_CELL = 4  # pixels a side, for a guess at the bits
_CUT_NOISE = 12  # squared grey levels, that would hardly take any
_CUT, _SURE = 0.7, 1.0  # at a cut, a prediction leaves that share of them, and so many more
_KNEE, _POOR = 24.0, 100.0 * MOTION_RANGE**2  # see `Manner`


class Seen(NamedTuple):
    """What is known of a frame. Variances are for each range, in squared grey levels."""

    field: Field | None  # from the frame before; None at a cut
    own: Floats  # the variance of its luma
    new: Floats  # that of what the field does not predict


def highest(height: int) -> int:
    """Return how far up a vector may lead, in quarter pixels. A board keeps so many more rows."""
    return 4 * max(46, min(height // 6, 500))


class _Levels:
    """The luma of a frame, at its own size and halved again and again."""

    def __init__(self, pixels: Pixels) -> None:
        self.lumas = [luma_of(pixels)]
        while min(self.lumas[-1].shape) >= 2 * _SMALLEST_SIDE:
            self.lumas.append(halved(self.lumas[-1]))
        self.stores = [Compensator(each.shape[1], len(each), 1, 1) for each in self.lumas]
        for store, luma in zip(self.stores, self.lumas, strict=True):
            store.hold(luma)

    def field_from(
        self, before: "_Levels", last: Field | None, price: float, effort: Effort
    ) -> Field:
        """Search from the smallest level down. `last` is the field of the frame before."""
        above = None
        for level in reversed(range(len(self.lumas))):
            luma = self.lumas[level]
            rows, columns, _ = shape = field_shape(*luma.shape[::-1])
            field, hints = (
                np.zeros(shape, np.int16),
                [last] if last is not None and not level else [],
            )
            if above is not None:
                field[...] = 2 * above.repeat(2, 0).repeat(2, 1)[:rows, :columns]
            is_top = above is None
            reach = _TOP_REACH if is_top and level else effort.reach * (not level)
            walk = (8, 2, effort.slanted) if level else (4, 1, effort.slanted)
            sweep = reach, _POOR * (not is_top), highest(len(self.lumas[0])) >> level
            manner = Manner(price / 4**level, _KNEE, 0.0, *walk, *sweep)
            search(luma, before.stores[level], field, hints, np.ones(shape[:2], np.float32), manner)
            above = field
        return field


def _variances(luma: Pixels, other: Pixels, side: int = MOTION_RANGE) -> Floats:
    energy, in_means = differences(luma, other, side)
    return ((energy - in_means) / UNIT).astype(np.float32)


def _is_cut(luma: Pixels, predicted: Pixels) -> bool:
    """Say whether a prediction saves little. At a quarter of the size, noise has no say."""
    own, other = (halved(halved(each)) for each in (luma, predicted))
    left, whole = (
        rough_logs(_variances(own, each, _CELL) / np.float32(_CUT_NOISE)).sum()
        for each in (other, np.zeros_like(own))
    )
    return bool(left > _CUT * whole + _SURE)


def watch(frames: Sequence[Pixels], price: float, effort: Effort) -> Iterator[Seen]:
    """Find the motion between the original frames, at this price of a bit."""
    before, field, black = None, None, np.zeros(frames[0].shape[:2], np.uint8)
    for pixels in frames:
        levels = _Levels(pixels)
        luma = levels.lumas[0]
        new = own = _variances(luma, black)
        if before:
            field = levels.field_from(before, field, price, effort)
            before.stores[0].advance(field, predicted := np.empty_like(luma), 0, holds=False)
            field = None if _is_cut(luma, predicted) else field
            new = own if field is None else _variances(luma, predicted)
        yield Seen(field, own, new)
        before = levels


def grain(frames: Sequence[Pixels]) -> int:
    """Return what `differences` gives for a still range from frame to frame, through noise alone.

    Noise changes a range no more in two frames than in one. Slow motion does, and gives 0.
    """
    found = []
    for at in (0, (len(frames) - 3) // 2, len(frames) - 3) if len(frames) >= 3 else ():
        changes = (np.sort(differences(frames[at], frames[at + n])[0], None) for n in (1, 2))
        in_one, in_two = (int(each[len(each) // 4]) for each in changes)
        found.append(in_one if 4 * in_two < 5 * in_one else 0)
    return sorted(found)[1] if found else 0
