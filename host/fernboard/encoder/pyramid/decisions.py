"""Rate-distortion decisions for one level: which nodes live, and what counts they have.

Everything is priced in bits. A node's *worth* is what its children save, with all below them, if it
is a branch.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder.pyramid.masking import Floats
from fernboard.formats.fern.pyramid_marks import Shorts, contexts, mark_of, siblings, symbol_of
from fernboard_kernels.jit import allocating_kernel, signed
from fernboard_kernels.pyramid.syntax import BRANCHES, LARGEST_COUNT

_CHEAPEST, _LIKELY = 2.0, 7.0  # bits: of any node, and the error that most nodes with it outweigh


class Stakes(NamedTuple):
    """What errors cost at one level."""

    weights: Floats  # for each node
    scale: float  # a squared sample of error costs so many bits, times the weight
    quanta: Shorts  # for each square of 2**shift nodes a side
    shift: int
    toll: float  # bits that a node costs beyond its own


class Prices(NamedTuple):
    """What symbols cost at one level."""

    node_codes: NDArray[np.uint8]  # for each context
    mask_codes: NDArray[np.uint8]
    nodes: NDArray[np.uint8]  # [code, symbol]
    masks: NDArray[np.uint8]


@allocating_kernel
def decide(
    wanted: Shorts, stakes: Stakes, prices: Prices, worths: Floats, parents: Shorts, allowed: int,
    final: bool, counts: Shorts, marks: Shorts, parent_worths: Floats, part: int, parts: int,
) -> None:  # fmt: skip
    """Find the worth of each parent, from those of this level's nodes; level 1 has none.

    If it is `final`, choose the children of the parents that are branches instead, and write their
    counts and marks over zeros. Only the first `allowed` parents may have children.
    """
    (_, height, width), (rows, columns) = wanted.shape, parent_worths.shape
    savings, symbols = np.zeros(4), np.zeros(4, np.int64)
    chosen, sizes = np.zeros((4, 3), np.int64), np.zeros(3, np.int64)
    errors = np.zeros((3, 2))  # of each band, if it is rounded, and if it is one less
    for row in range(rows * part // parts, rows * (part + 1) // parts):
        for column in range(columns):
            if not final:
                parent_worths[row, column] = 0
            if (final and parents[row + 1, column + 1] >= 0) or row * columns + column >= allowed:
                continue
            quantum = stakes.quanta[2 * row >> stakes.shift, 2 * column >> stakes.shift]
            hopeful = likely = 0
            for child in range(4):
                y, x = 2 * row + (child >> 1), 2 * column + (child & 1)
                if y >= height or x >= width:
                    continue
                h, v, d = abs(wanted[0, y, x]), abs(wanted[1, y, x]), abs(wanted[2, y, x])
                savings[child] = 0
                if 2 * max(h, v, d) > quantum:
                    savings[child] = stakes.scale * stakes.weights[y, x] * (h * h + v * v + d * d)
                total = savings[child] + (worths[y, x] if len(worths) else 0) - stakes.toll
                hopeful |= (total > _CHEAPEST) << child
                likely |= (total > _LIKELY) << child
            if not hopeful:
                continue
            own = parents[row + 1, column + 1]
            first, context = contexts(parents, row, column, own if own < 0 else own + 1)
            for child in range(4):
                if not hopeful >> child & 1:
                    continue
                y, x = 2 * row + (child >> 1), 2 * column + (child & 1)
                weight, error = stakes.scale * stakes.weights[y, x], 0.0
                worth, zeros = worths[y, x] if len(worths) else 0.0, 0
                for band in range(3):
                    size = abs(wanted[band, y, x])
                    sizes[band] = min(int(size / quantum + 0.5), LARGEST_COUNT)
                    miss = size - sizes[band] * quantum
                    errors[band, 0] = weight * miss * miss
                    errors[band, 1] = weight * (miss + quantum) * (miss + quantum)
                    error += weight * size * size
                    zeros |= (sizes[band] == 0) << band
                lengths = prices.nodes[prices.node_codes[first + siblings(likely, child)]]
                best = -np.inf
                for less in range(8):
                    if less & zeros:
                        continue
                    a, b, c = less & 1, less >> 1 & 1, less >> 2
                    symbol = symbol_of(sizes[0] - a, sizes[1] - b, sizes[2] - c)
                    saving = error - errors[0, a] - errors[1, b] - errors[2, c]
                    saving -= (symbol & 15) + (symbol >> 4 & 15) + (symbol >> 8)
                    leaf, branch = signed(lengths[symbol]), signed(lengths[symbol | BRANCHES])
                    if worth > 0 and worth - branch > -leaf:
                        symbol, saving = symbol | BRANCHES, saving + worth - branch
                    else:
                        saving -= leaf
                    if saving > best:
                        best, symbols[child] = saving, symbol
                        chosen[child, 0], chosen[child, 1] = sizes[0] - a, sizes[1] - b
                        chosen[child, 2] = sizes[2] - c
                savings[child] = best - stakes.toll
            lengths = prices.masks[prices.mask_codes[context]]
            best, best_mask, mask = 0.0, 0, hopeful
            while mask:
                saving = -1.0 * signed(lengths[mask])
                for child in range(4):
                    saving += savings[child] * (mask >> child & 1)
                if saving > best:
                    best, best_mask = saving, mask
                mask = mask - 1 & hopeful
            if not final:
                parent_worths[row, column] = best
                continue
            for child in range(4):
                if best_mask >> child & 1:
                    y, x = 2 * row + (child >> 1), 2 * column + (child & 1)
                    marks[y + 1, x + 1] = mark_of(symbols[child])
                    for band in range(3):
                        size = chosen[child, band]
                        counts[band, y, x] = -size if wanted[band, y, x] < 0 else size
