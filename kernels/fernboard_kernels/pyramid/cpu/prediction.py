"""Adds what a map predicts to the stored details: `transform.mapped`."""

import numpy as np

from fernboard_kernels.arithmetic import SCALE_BITS
from fernboard_kernels.cpu.products import high_product, multiply
from fernboard_kernels.pyramid import transform
from fernboard_kernels.pyramid.cpu.doubling import held
from fernboard_kernels.pyramid.parser import Grid
from fernboard_kernels.pyramid.syntax import LEAD, PATCH, QUARTERS, RANGE, SEARCH_SIDE
from fernboard_kernels.simd import INT8, INT16, Memory, Value, join

_NODES = RANGE * RANGE
ROW = 16  # lanes for a row of the patch
_TURNED = transform.turned_numbers()


def _byte_places() -> np.ndarray:
    """Return, for each isometry, the bytes to take from the same half, and from the other."""
    sources = (2 * (abs(_TURNED[:, 2]) - 1 - 2 * _NODES)[..., None] + np.arange(2)).reshape(8, -1)
    is_near = sources // 16 == np.arange(2 * _NODES) // 16
    return np.stack([np.where(own, sources % 16, -1) for own in (is_near, ~is_near)], 1).astype(
        "i1"
    )


def _halves(first: Value, second: Value) -> tuple[Value, Value]:
    mean = first + second + 1 >> 1
    return mean, first - mean


def _split_across(rows: list[Value], slope: Value) -> tuple[Value, Value]:
    """Return the means and the details of the 4×4 cells inside the ring of four rows."""
    cells = np.arange(0, RANGE * ROW, 2)
    means, halves = _halves(*(join(rows).shuffle(cells + parity) for parity in range(2)))
    inside = np.arange(len(cells)).reshape(RANGE, -1)[:, 1 : 1 + RANGE].ravel()
    left, own, right = (means.shuffle(inside + step) for step in (-1, 0, 1))
    return own, held(halves.shuffle(inside) - high_product(left - right, slope))


def patch_corner(node: Value, place: Value, start: Value, length: Value, side: Value) -> Value:
    """Do `geometry.patch_corners` along one axis."""
    first = (start + node - LEAD).clamp(0, side - SEARCH_SIDE)
    return (first + place - start).clamp(0, length - PATCH)


def add_map(patch: list[Memory], word: Value, slope: Value, details: Grid) -> None:
    """Add a map's details to those of its range. `slope` is twice the scale."""
    rows = [row.load(0, ROW) for row in patch]
    means, halves = zip(*map(_halves, rows[::2], rows[1::2]), strict=True)
    inside = range(1, 1 + RANGE)
    highs = [held(halves[y] - high_product(means[y - 1] - means[y + 1], slope)) for y in inside]
    across = _split_across(list(means[1:-1]), slope)[1]
    down, diagonal = _split_across(highs, slope)
    isometry, builder = word >> 3 & 7, word.builder
    transposes = isometry >= 4
    bands = transposes.choose(down, across), transposes.choose(across, down), diagonal
    places = Memory.table(builder, "turned bytes", _byte_places()).after(isometry * 4 * _NODES)
    near, far = (places.load(at, 2 * _NODES) for at in (0, 2 * _NODES))
    signed = np.sign(_TURNED[:, None, :, 0]) * QUARTERS[:, None] << SCALE_BITS - 2
    scales = Memory.table(builder, "turned scales", signed.astype(np.int16)).after((word & 63) * 3)
    for number, band in enumerate(bands):
        own = band.view(INT8)
        turned = own.lookup(near) | join(own.split(2)[::-1]).lookup(far)
        targets = [details.row(number, y) for y in range(RANGE)]
        stored = join([each.load(0, RANGE) for each in targets])
        total = held(stored + multiply(turned.view(INT16), scales[number]))
        for target, row in zip(targets, total.split(RANGE), strict=True):
            target.store(0, row)
