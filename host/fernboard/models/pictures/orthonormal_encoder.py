"""Encodes a plane as `vines-orthonormal`.

The thesis projects onto a basis from the original, and the decoder, which has only its own picture,
finds another: hence the noise of its figure 6.12. Here the blocks that the domains overlap are
coded first, and all the others against the very basis that the decoder will reach.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from fernboard.core import option_values
from fernboard.formats.fern.distributions import Integers
from fernboard.images.resample import Level
from fernboard.models.pictures import means, orthonormal, quantisers, shapes
from fernboard.models.pictures.bases import choose_domains
from fernboard.models.pictures.blocks import Blocks, Reals, canvas_of, padded, prices_of
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.model_file import write_plane
from fernboard.models.pictures.orthonormal import OrthonormalPlane

_REFINEMENTS = 3  # of the blocks that the basis is made from
_ASTRAY = 3  # times the error that was meant: the decoder has found another fixed point
_LENGTH_BITS = 4  # about what it costs a block to have any weights


class OrthonormalEncoder:
    def __init__(self, level: Level, recipe: Recipe) -> None:
        self._recipe, self._canvas = recipe, canvas_of(level.shape[::-1], recipe.block)
        self._picture = padded(level, self._canvas)
        self._blocks = Blocks.tiling(self._canvas, recipe.block, recipe.block)
        self._ranges = self._blocks.read(self._picture)
        self._addresses = np.zeros(0, np.int64)
        self._quantiser = quantisers.UNIFORM

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        self._addresses = choose_domains(self._picture, self._recipe)
        tick(1.0)

    def learn(self, step: int, price: float, decode: bool) -> None:
        if self._recipe.quantiser != option_values.QUANTISERS[0]:
            self._quantiser = quantisers.UNIFORM
            plane = self._choose(step, price, 0)
            wanted = self._ranges @ plane.basis().T / self._blocks.weight_step(step)
            self._quantiser = quantisers.lloyd_max(wanted[plane.weights != 0])

    def write(self, step: int, price: float, trim: float) -> bytes:
        return write_plane(self._choose(step, price, trim))

    def _choose(self, step: int, price: float, trim: float) -> OrthonormalPlane:
        """Drop domains until the decoder settles where it should. The last add least."""
        values = means.quantised(self._blocks, self._ranges.mean(axis=1), step)
        unit = self._blocks.weight_step(step)
        prices = prices_of(self._blocks, self._recipe.block, price, trim)[:, None] / unit**2

        def project(basis: Reals, rows: Any) -> Integers:
            return self._weights(self._ranges[rows] @ basis.T / unit, prices[rows])

        addresses = self._addresses
        while (found := self._closed(addresses, values, unit, project)) is None:
            addresses = addresses[: -max(len(self._addresses) - len(addresses), 1)]
        rows, own, basis = found
        weights = project(basis, slice(None))
        weights[rows] = own
        used = max(int(np.flatnonzero(weights.any(axis=0)).max(initial=0)) + 1, shapes.TILTS)
        head = self._recipe, step, (self._quantiser,), self._canvas
        return OrthonormalPlane(*head, addresses[: used - shapes.TILTS], values, weights[:, :used])

    def _closed(
        self,
        addresses: Integers,
        values: Integers,
        unit: float,
        project: Callable[[Reals, Integers], Integers],
    ) -> tuple[Integers, Integers, Reals] | None:
        """Return the blocks that domains overlap, their weights, and the basis that results."""
        block, found = self._recipe.block, None
        rows, where = orthonormal.sources_of(addresses, block, self._canvas)
        ranges = self._ranges[rows] - values[rows, None]
        basis = orthonormal.basis_of(orthonormal.decimated(self._ranges[rows].take(where)), block)
        for trial in range(_REFINEMENTS):
            weights = self._quantiser.values(own := project(basis, rows)) * unit
            if not trial:
                most = _ASTRAY * np.square(weights @ basis - ranges).sum() + ranges.size
            basis, settled = orthonormal.settle(values[rows], weights, where, block)
            if not settled:
                break
            if (error := np.square(weights @ basis - ranges).sum()) <= most:
                most, found = error, (rows, own, basis)
        return found

    def _weights(self, wanted: Reals, prices: Reals) -> Integers:
        """Quantise [block, vector], and end each block where more is not worth its bits."""
        weights, costs = self._quantiser.cheapest(wanted, prices)
        totals = np.cumsum(costs - wanted**2, axis=1) + prices * _LENGTH_BITS
        lengths = np.pad(totals, ((0, 0), (1, 0))).argmin(axis=1)
        return weights * (np.arange(wanted.shape[1]) < lengths[:, None])
