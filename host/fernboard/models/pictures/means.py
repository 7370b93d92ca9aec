"""Codes each block's mean against those of its neighbours above and to the left."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fernboard.formats.fern import fields
from fernboard.formats.fern.distributions import Integers
from fernboard.models.number_runs import RunReader, RunWriter
from fernboard.models.pictures import quantisers
from fernboard.models.pictures.blocks import FURTHEST, Blocks, Canvas, Reals

_CELL = 4  # no block's side is less


def quantised(blocks: Blocks, means: Reals, step: int) -> Integers:
    """Return the means as multiples of their step."""
    quantum = blocks.quantum(step)
    return np.rint(means / quantum).astype(np.int64) * quantum


def likely_bits(tiling: Blocks, means: Integers, canvas: Canvas, step: int) -> Reals:
    """Return what the means would cost if all the blocks had this shape."""
    grid = np.pad(means.reshape(canvas[0] // tiling.height, -1), (1, 0), mode="edge")
    guesses = _guess(grid[:-1, 1:], grid[1:, :-1], grid[:-1, :-1], tiling.quantum(step))
    return quantisers.bits(means // tiling.quantum(step) - guesses.ravel())


def _guess(above: Any, left: Any, corner: Any, quantum: Any) -> Any:
    """Return a mean, in steps, from three that are in samples."""
    return (5 * (above + left) - 2 * corner + 4 * quantum) // (8 * quantum)


def _neighbours(groups: Sequence[Blocks], canvas: Canvas) -> tuple[Integers, Integers]:
    """Return the blocks in an order that puts their neighbours first, and [neighbour, block].

    On an edge one neighbour stands for all three. The first block has -1.
    """
    owners, first = np.empty(np.floor_divide(canvas, _CELL), np.int64), 0
    for width, height, x, y in groups:
        cells = Blocks(width // _CELL, height // _CELL, x // _CELL, y // _CELL)
        cells.write(owners, np.arange(first, first := first + len(x))[:, None, None])
    x = np.concatenate([group.x for group in groups]) // _CELL
    y = np.concatenate([group.y for group in groups]) // _CELL
    above, left, corner = owners[y - 1, x], owners[y, x - 1], owners[y - 1, x - 1]
    found = np.where(
        y > 0, np.where(x > 0, [above, left, corner], above), np.where(x > 0, left, -1)
    )
    return np.lexsort((x, y)), found


def _quanta(groups: Sequence[Blocks], step: int) -> Integers:
    return np.repeat([each.quantum(step) for each in groups], [len(each.x) for each in groups])


def _parts(values: Any, groups: Sequence[Blocks]) -> list[Integers]:
    return np.split(np.asarray(values), np.cumsum([len(each.x) for each in groups])[:-1])


def write_means(
    runs: RunWriter,
    groups: Sequence[Blocks],
    contexts: Sequence[Integers],
    canvas: Canvas,
    step: int,
    means: Sequence[Integers],
) -> None:
    values, quanta = np.concatenate([*means, [0]]), _quanta(groups, step)
    above, left, corner = values[_neighbours(groups, canvas)[1]]
    misses = values[:-1] // quanta - _guess(above, left, corner, quanta)
    for group, part, context in zip(groups, _parts(misses, groups), contexts, strict=True):
        runs.numbers(("means", group.area), part, context)


def read_means(
    runs: RunReader,
    groups: Sequence[Blocks],
    contexts: Sequence[Integers],
    canvas: Canvas,
    step: int,
) -> list[Integers]:
    pairs = zip(groups, contexts, strict=True)
    misses = np.concatenate([runs.numbers(("means", g.area), len(g.x), c) for g, c in pairs])
    (order, neighbours), values = _neighbours(groups, canvas), [0] * (len(misses) + 1)
    rows = np.vstack([misses, _quanta(groups, step), neighbours])[:, order].tolist()
    for block, miss, quantum, above, left, corner in zip(order.tolist(), *rows, strict=True):
        mean = (_guess(values[above], values[left], values[corner], quantum) + miss) * quantum
        if abs(mean) > FURTHEST + quantum:
            raise fields.invalid(fields.BAD_VALUE)
        values[block] = mean
    return _parts(values[:-1], groups)
