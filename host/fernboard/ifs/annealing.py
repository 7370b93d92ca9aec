"""Simulated annealing of a collage, in compiled code. The target lies within ±1 on both axes.

The cost is the mean squared distance from the target to the collage, plus that from the collage to
the target. Each map's part is divided by a power of 1 − s, as in the theorem's bound. Without that
the best collage would be maps that hardly move the target at all.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from fernboard_kernels.chaos.game import Reals
from fernboard_kernels.jit import helper, inline, kernel

_MOST_STRETCH = 0.92  # the fern needs 0.85
_DAMPING = 1e-4  # lets a map with no area be inverted


class Target(NamedTuple):
    points: Reals  # (n, 2): a sample of it
    nearest: Reals  # (side, side, 2): its nearest point to each cell of a grid over ±1
    slack: float  # a distance that the pixels alone explain
    caution: float  # the power of 1 − s


@inline
def _nearest(nearest: Reals, x: float, y: float) -> tuple[float, float]:
    side = len(nearest)
    row = int(min(max((y + 1) * (side / 2), 0.0), side - 1.0))
    column = int(min(max((x + 1) * (side / 2), 0.0), side - 1.0))
    return nearest[row, column, 0], nearest[row, column, 1]


@inline
def _excess(across: float, up: float, slack: float) -> float:
    return max(math.sqrt(across * across + up * up) - slack, 0.0) ** 2


@inline
def _stretch(w: Reals) -> float:
    return (math.hypot(w[0] + w[3], w[2] - w[1]) + math.hypot(w[0] - w[3], w[2] + w[1])) / 2


@helper
def _judge(w: Reals, target: Target, gaps: Reals) -> float:
    """Return how far the copy strays. Fill `gaps` with the distance from each point to the copy."""
    a, b, c, d, e, f = w[0], w[1], w[2], w[3], w[4], w[5]
    p, q, r = a * a + c * c + _DAMPING, a * b + c * d, b * b + d * d + _DAMPING
    inverse, weight, strays = 1 / (p * r - q * q), (1 - _stretch(w)) ** -target.caution, 0.0
    for n in range(len(gaps)):
        x, y = target.points[n, 0], target.points[n, 1]
        u, v = a * x + b * y + e, c * x + d * y + f
        near_u, near_v = _nearest(target.nearest, u, v)
        strays += _excess(u - near_u, v - near_v, target.slack)
        u, v = a * (x - e) + c * (y - f), b * (x - e) + d * (y - f)
        u, v = _nearest(target.nearest, (r * u - q * v) * inverse, (p * v - q * u) * inverse)
        gaps[n] = weight * _excess(a * u + b * v + e - x, c * u + d * v + f - y, target.slack)
    return weight * strays / len(gaps)


@helper
def _propose(w: Reals, new: Reals, target: Target, dice: Reals, bells: Reals, reach: float) -> None:
    """Change a map a little, or now and then put a new one on some part of the target."""
    step = reach * 0.02 ** dice[1]
    for n in range(6):
        new[n] = w[n]
    if dice[0] < 0.08 * reach:
        size, angle = 0.15 + 0.5 * dice[1], 2 * math.pi * dice[2]
        flip = 1 if bells[0] > 0 else -1
        new[0], new[2] = size * math.cos(angle), size * math.sin(angle)
        new[1], new[3] = -flip * new[2], flip * new[0]
        point = target.points[int(dice[3] * len(target.points))]
        new[4], new[5] = point[0], point[1]
    elif dice[0] < 0.3:
        new[4] += step * bells[0]
        new[5] += step * bells[1]
    else:  # turn and scale the copy, or shear it, while one of its points stays
        point = target.points[int(dice[3] * len(target.points))]
        if dice[0] < 0.6:
            grow, turn = step * bells[0], step * bells[1]
            changes = (
                grow * w[0] - turn * w[2],
                grow * w[1] - turn * w[3],
                grow * w[2] + turn * w[0],
                grow * w[3] + turn * w[1],
            )
        else:
            across, up = step * math.cos(math.pi * dice[2]), step * math.sin(math.pi * dice[2])
            changes = bells[0] * across, bells[0] * up, bells[1] * across, bells[1] * up
        for n in range(4):
            new[n] += changes[n]
            new[4 + n // 2] -= changes[n] * point[n % 2]


@functools.partial(kernel, allocates=True)
def anneal(
    maps: Reals, target: Target, heats: Reals, reach: float, dice: Reals, bells: Reals
) -> float:
    """Make a move at each heat, which is a part of the cost. Change `maps`, and return their cost.

    Each move has a row of five uniform `dice`, and of two normal `bells`.
    """
    count, samples = len(maps), len(target.points)
    gaps, strays = np.empty((count, samples)), np.empty(count)
    new, new_gaps, others = np.empty(6), np.empty(samples), np.empty(samples)
    for which in range(count):
        strays[which] = _judge(maps[which], target, gaps[which])
    cost = np.inf
    for move in range(len(heats)):
        which = move // 8 % count
        if move % 8 == 0:  # a map has some moves in a row, so that the others' gaps serve again
            rest = 0.0
            others[:] = np.inf
            for other in range(count):
                if other != which:
                    rest += strays[other]
                    for n in range(samples):
                        others[n] = min(others[n], gaps[other, n])
        _propose(maps[which], new, target, dice[move], bells[move], reach * (move > 0))
        if _stretch(new) > _MOST_STRETCH:
            continue
        stray, uncovered = _judge(new, target, new_gaps), 0.0
        for n in range(samples):
            uncovered += min(others[n], new_gaps[n])
        new_cost = uncovered / samples + (rest + stray) / count
        if new_cost <= cost * (1 - heats[move] * math.log(1 - dice[move, 4])):
            cost, strays[which] = new_cost, stray
            for n in range(6):
                maps[which, n] = new[n]
            for n in range(samples):
                gaps[which, n] = new_gaps[n]
    return cost
