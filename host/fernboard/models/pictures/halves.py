"""Blocks that split in halves (section 6.2.3).

A square stays whole, or becomes two wide halves, or two tall ones. A half stays whole, or becomes
two squares. That gives the seven divisions of figure 6.1.
"""

from collections.abc import Callable, Mapping

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures.blocks import Blocks, Canvas, Reals

Shape = tuple[int, int]  # a width and a height

SMALLEST = 4


def shapes(largest: int, smallest: int) -> list[Shape]:
    """Return every shape, each before its halves."""
    if largest == smallest:
        return [(largest, largest)]
    half = largest // 2
    return [(largest, largest), (largest, half), (half, largest), *shapes(half, smallest)]


def _halves(shape: Shape, smallest: int) -> list[Shape]:
    width, height = shape
    if width != height:
        return [(min(shape), min(shape))]
    return [(width, height // 2), (width // 2, height)] * (width > smallest)


def walk(
    canvas: Canvas, largest: int, smallest: int, decide: Callable[[Blocks, int], Integers]
) -> list[Blocks]:
    """Return the blocks of each shape that stay whole.

    `decide` is given the blocks of a shape in raster order, and how many fates are open to them. It
    returns each one's: 0 to stay whole.
    """
    first = Blocks.tiling(canvas, largest, largest)
    waiting = {shape: [first.some(slice(0))] for shape in shapes(largest, smallest)}
    waiting[largest, largest], whole = [first], []
    for shape, parts in waiting.items():
        x, y = (np.concatenate(axis) for axis in zip(*(part[2:] for part in parts), strict=True))
        blocks, halves = Blocks(*shape, x, y).some(np.lexsort((x, y))), _halves(shape, smallest)
        fates = decide(blocks, 1 + len(halves))
        whole.append(blocks.some(fates == 0))
        for fate, half in enumerate(halves, 1):
            *_, x, y = blocks.some(fates == fate)
            second = Blocks(*half, x + shape[0] - half[0], y + shape[1] - half[1])
            waiting[half] += [Blocks(*half, x, y), second]
    return whole


def best_fates(
    costs: Mapping[Shape, Reals], prices: Mapping[Shape, Reals], canvas: Canvas
) -> dict[Shape, Integers]:
    """Return the cheapest fates, given what each block of each tiling costs whole, and a bit."""
    smallest, least, fates = min(costs)[0], dict(costs), {}
    for shape in reversed(list(costs)):
        totals = [costs[shape]]
        for width, height in _halves(shape, smallest):
            cells = canvas[0] // shape[1], shape[1] // height, -1, shape[0] // width
            totals.append(least[width, height].reshape(cells).sum(axis=(1, 3)).ravel())
        each = np.array(totals) + np.array(_BITS[len(totals) - 1])[:, None] * prices[shape]
        least[shape], fates[shape] = each.min(axis=0), each.argmin(axis=0)
    return fates


_BITS = [0.0], [0.8, 1.2], [0.8, 2.2, 2.2]  # about, for each fate
