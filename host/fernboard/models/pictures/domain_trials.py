"""Tries many domains for some ranges at once, under every isometry."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures import addressing, shapes
from fernboard.models.pictures.blocks import Blocks, Reals, padded
from fernboard.models.pictures.mapped import ADDRESS, ISOMETRY, VARIANT
from fernboard.models.pictures.searches.proximity import Proximity

# A domain is judged twice, by so many shapes: with tilts that cost nothing, and with none.
CRITERIA = shapes.TILTS, 0
_LEAST_ENERGY = 64.0  # in squared samples: float32 cannot tell less from a flat domain


class Pool:
    """The domains of a level, and the search that addresses them."""

    def __init__(self, level: Reals, search: Proximity, block: int, steepest: float) -> None:
        self.search, self.steepest = search, steepest
        self.exact = addressing.sources(level).ravel()
        widest = addressing.WIDEST * block
        self.wide = addressing.sources(padded(level, (widest, widest))).astype(np.float32)

    def domains(self, blocks: Blocks, links: Integers) -> Reals:
        """Return [range, sample], as the decoder reads them, given one link for each range."""
        corners, canvas = self.search.corners(blocks, links[:, ADDRESS]), self.search.canvas
        where = addressing.indices(blocks, corners, links[:, ISOMETRY], links[:, VARIANT], canvas)
        return self.exact.take(where).reshape(len(links), -1)


class Probe:
    """Keeps the best link that it has been asked to try, for each criterion and range."""

    def __init__(self, pool: Pool, blocks: Blocks, wanted: Reals) -> None:
        self._pool, self._blocks, count = pool, blocks.some(np.s_[:, None]), len(wanted)
        width, height, turns = blocks.width, blocks.height, addressing.isometries(blocks)
        # To turn the range back is less work than to turn each domain.
        order = np.tile(np.arange(blocks.area).reshape(height, width), (turns, 1, 1))
        back = addressing.turned(order, np.arange(turns)).reshape(turns, -1).argsort(axis=1)
        rows = [shapes.without(wanted, width, height, free)[:, back] for free in CRITERIA]
        rows.append(np.tile(shapes.vectors(width, height)[: 1 + shapes.TILTS], (count, 1, 1)))
        self._rows = np.concatenate(rows, axis=1, dtype=np.float32)
        self._gains = np.full((len(CRITERIA), count), -1.0)
        self._tried: list[tuple[Integers, Any]] = []
        self.links = np.zeros((len(CRITERIA), count, 4), np.int64)

    def __call__(self, addresses: Integers, variant: int = 0) -> NDArray[np.float32]:
        domains = self._gather(addresses, variant)
        products, each = self._rows @ domains, np.arange(len(domains))
        fixed = np.square(products[:, -1 - shapes.TILTS :])
        energy, total = np.einsum("rsc,rsc->rc", domains, domains), np.zeros(1, np.float32)
        for number, dots in enumerate(np.split(abs(products[:, : -1 - shapes.TILTS]), 2, axis=1)):
            left = np.maximum(energy - fixed[:, : 1 + CRITERIA[number]].sum(axis=1), _LEAST_ENERGY)
            most = dots.max(axis=1)
            scales = np.minimum(most / left, np.float32(self._pool.steepest))
            total = total + (gains := scales * (2 * most - scales * left))
            best = gains.argmax(axis=1)
            better = gains[each, best] > self._gains[number]
            found = addresses[each, best], dots[each, :, best].argmax(axis=1), variant, 0
            self.links[number, better] = np.column_stack(np.broadcast_arrays(*found))[better]
            self._gains[number, better] = gains[each, best][better]
        self._tried.append((addresses, total))
        return total

    def shortlist(self, count: int) -> Integers:
        """Return [range, candidate]: the addresses that were kept, and about so many good ones."""
        addresses, gains = (np.hstack(each) for each in zip(*self._tried, strict=True))
        best = np.take_along_axis(addresses, np.argsort(-gains, kind="stable")[:, :count], axis=1)
        return np.hstack([self.links[..., ADDRESS].T, best])

    def _gather(self, addresses: Integers, variant: int) -> NDArray[np.float32]:
        """Return [range, sample, candidate]."""
        search, (width, height, *_) = self._pool.search, self._blocks
        source = self._pool.wide[int(variant in addressing.MULTISCALES)]
        left, top = search.corners(self._blocks, addresses)
        left = addressing.inside(left, width, variant, search.canvas[1])
        top = addressing.inside(top, height, variant, search.canvas[0])
        across = addressing.places(np.array([variant]), width, 0)
        down = addressing.places(np.array([variant]), height, 1).T
        offsets = (down * source.shape[1] + across).reshape(-1, 1)
        return source.ravel().take((top * source.shape[1] + left)[:, None] + offsets)
