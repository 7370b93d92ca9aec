"""Fractal upscaling as docs/format.md has it, a sample at a time, with none of fernboard's code."""

import math

import numpy as np

SIDES = [(-1, 0), (1, 0), (0, -1), (0, 1)]  # left, right, above and below, as x and y


def times(scale, value):
    return math.floor(scale * value + 0.5)


def held(value, low, high):
    return min(max(value, low), high)


def within(value, most):
    return held(value, -most, most)


def mapped(at):
    def cell(x, y):
        a, b, c, d = at(x, y), at(x + 1, y), at(x, y + 1), at(x + 1, y + 1)
        return [times(1 / 32, each) for each in (a + b, c + d, a - b, c - d)]

    steps = [times(5 / 64, at(*side) - at(0, 0)) for side in SIDES]
    contrast, total = sum(map(abs, steps)), [0, 0, 0]
    for x, y in [(-1, -1), (0, -1), (-1, 0), (0, 0)]:
        p, q, r, s = cell(x, y)
        own = [sum(cell(x + 2 * u, y + 2 * v)[:2]) - p - q for u, v in SIDES]
        error = sum(abs(one - other) for one, other in zip(steps, own, strict=True))
        fit = held(2 * contrast - error, 0, 4095)
        weight = times((10240 - 4 * min(contrast, 1792)) / 16384, 8 * fit) / 16384
        details = 8 * (r + s) - own[0] + own[1], 8 * (p - q) - own[2] + own[3], 10 * (r - s)
        total = [so_far + times(weight, each) for so_far, each in zip(total, details, strict=True)]
    return total


def four_samples(at, first):
    near, limited, leeway, far, axes, diagonals = (
        (7, 5, 384, 2, 4, 2) if first else (5, 3, 256, 0, 14, 7)
    )
    m, (left, right, up, below) = at(0, 0), (sides := [at(*side) for side in SIDES])
    left2, right2, up2, below2 = (at(2 * x, 2 * y) for x, y in SIDES)
    ul, ur, bl, br = corners = [at(x, y) for y in (-1, 1) for x in (-1, 1)]

    def slope(a, b, a2, b2):
        room = max(min(max(a, b) - m, m - min(a, b)), 0)
        total = times(near / 64, a - b) + times(limited / 64, within(a - b, 2 * (room + leeway)))
        return total - times(far / 64, a2 - b2)

    def pull(e, f):
        return sorted([m, e >> 1, f >> 1])[1] - m

    def keep(e, value):
        return within(e, min(high - value, value - low)) if first else e

    h, v, d = mapped(at)
    h, v = h + slope(left, right, left2, right2), v + slope(up, below, up2, below2)
    d += times(1 / 64, ul - ur) - times(1 / 64, bl - br)
    low, high = min(m, *sides, *corners), max(m, *sides, *corners)
    middle = m + times(axes / 64, pull(left + right, up + below))
    middle += times(diagonals / 64, pull(ul + br, ur + bl))
    if first:
        low = within(low - times(3 / 16, max(min(left, right) - m, min(up, below) - m, 0)), 12288)
        high = within(high + times(3 / 16, max(m - max(left, right), m - max(up, below), 0)), 12288)
        middle += times(3 / 64, sum(within(n - m, 384) for n in sides))
        middle += times(1 / 32, m - (left2 + right2 >> 1)) + times(1 / 32, m - (up2 + below2 >> 1))
        middle = held(middle, low, high)
    columns = []
    for sign in (1, -1):
        mean = held(middle + sign * keep(h, middle), -32768, 32767)
        half = keep(held(keep(v, middle) + sign * d, -32768, 32767), mean)
        columns.append([held(mean + half, low, high), held(mean - half, low, high)])
    return np.transpose(columns)


def double(level, first):
    rows = np.pad(level, 3, mode="edge").tolist()

    def around(x, y):
        return lambda across, down: rows[y + 3 + down][x + 3 + across]

    height, width = level.shape
    return np.block(
        [[four_samples(around(x, y), first) for x in range(width)] for y in range(height)]
    )
