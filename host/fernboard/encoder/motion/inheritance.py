"""What later frames inherit from each one: that decides what its errors weigh, and what to code."""

import itertools
from collections.abc import Sequence

import numpy as np

from fernboard.encoder.motion.lookahead import Seen
from fernboard.encoder.motion.measures import UNIT, Sums, differences
from fernboard.encoder.pyramid.masking import Floats, power
from fernboard_kernels.jit import allocating_kernel, hot_kernel, signed
from fernboard_kernels.motion.cpu import Compensator
from fernboard_kernels.motion.syntax import ACROSS, DOWN, MOTION_RANGE, Field
from fernboard_kernels.plan import Pixels

_CELL = 8  # pixels a side, that are blended alike
_SHARE_BITS = 7
_BLEND, _ALIKE = 0.65, 2.5  # the most that is blended in; half that, if it is off by so much noise
_DECAY = 0.95  # of an error, at most, that the next frame inherits
_NEWNESS = 0.5  # how fast that falls as the frame needs a residual there anyway
_FLOOR = 2.0  # squared grey levels of error, that even a flat range may have
_STRENGTH = 0.55  # an error weighs this power of the frames that it lasts
_USUAL = 0.9  # the quantile of a shot's ranges whose errors weigh 1


def importances(seen: list[Seen], noise: float) -> list[Floats]:
    """Return what an error in each range of each frame weighs, with the frames that inherit it.

    `noise` is the variance of the quantiser's errors. A shot's last frame is taken to have heirs as
    its forerunner has, or quality would sag there and leap at the next key frame.
    """

    def passed_on(own: Seen) -> Floats:
        error = np.minimum(own.own + np.float32(_FLOOR), np.float32(noise))
        return np.float32(_DECAY) * error / (error + np.float32(_NEWNESS) * own.new)

    found: list[Floats] = []
    starts = [number for number, own in enumerate(seen) if own.field is None]
    for start, end in itertools.pairwise([*starts, len(seen)]):
        lives = [1 / (1 - passed_on(seen[end - 1]) * np.float32(end > start + 1))]
        for later in seen[end - 1 : start : -1]:
            lives.append(np.ones_like(later.own))
            _bequeath(lives[-2] * passed_on(later), later.field, lives[-1])
        shot = np.minimum(lives[::-1], np.float32(1 / (1 - _DECAY)))
        usual = np.sort(shot, None)[int(_USUAL * (shot.size - 1))]
        found += [power(each / usual, _STRENGTH) for each in shot]
    return found


@hot_kernel
def _bequeath(amounts: Floats, field: Field, before: Floats) -> None:
    """Share each range's amount among those that its domain lies in."""
    (rows, columns), side = amounts.shape, 4 * MOTION_RANGE
    for row in range(rows):
        for column in range(columns):
            top, down = divmod(row * side + signed(field[row, column, DOWN]), side)
            left, across = divmod(column * side + signed(field[row, column, ACROSS]), side)
            for y, tall in ((top, side - down), (top + 1, down)):
                for x, wide in ((left, side - across), (left + 1, across)):
                    if 0 <= y < rows and 0 <= x < columns:
                        before[y, x] += amounts[row, column] * (tall * wide / side**2)


def aims(frames: Sequence[Pixels], seen: list[Seen], noise: float) -> list[Pixels]:
    """Return, from the last frame back, what to code: each blended with those that inherit it.

    Their grain and their aliasing differ, and so are not worth bits.
    """
    height, width, channels = frames[0].shape
    found, later = [frames[-1]], Compensator(width, height, channels, 1)
    room = int(UNIT * _ALIKE * noise) + 1
    for pixels, heir in zip(frames[-2::-1], seen[:0:-1], strict=True):
        aim = pixels
        if heir.field is not None:
            later.hold(found[-1])
            later.advance(-heir.field, aim := np.empty_like(pixels), 0)
            misses = differences(pixels, aim, _CELL)[0]
            shares = int(_BLEND * (1 << _SHARE_BITS)) * room // (room + misses)
            _blend(pixels.reshape(height, -1), shares, _CELL * channels, aim.reshape(height, -1))
        found.append(aim)
    return found


@allocating_kernel
def _blend(own: Pixels, shares: Sums, span: int, other: Pixels) -> None:
    weights, half = np.empty(shares.shape[1] * span, np.int16), 1 << _SHARE_BITS - 1
    for y in range(len(own)):
        for column in range(0 if y % _CELL else shares.shape[1]):
            weights[column * span : (column + 1) * span] = shares[y // _CELL, column]
        first, second = own[y], other[y]
        for at in range(len(first)):
            change = (signed(second[at]) - signed(first[at])) * weights[at]
            second[at] = first[at] + (change + half >> _SHARE_BITS)
