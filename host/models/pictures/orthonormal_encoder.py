"""Encodes a plane as `vines-orthonormal`.

The thesis projects onto a basis from the original, and the decoder, which has only its own picture,
finds another: hence the noise of its figure 6.12. Here the blocks that the domains overlap are coded
first, and all the others against the very basis that the decoder will reach.
"""

from collections.abc import Callable

import numpy as np

from fernboard import options
from fernboard.encoder.planes import Level
from fernboard.fern.distributions import Integers
from fernboard.models.pictures import means, orthonormal, quantisers, shapes
from fernboard.models.pictures.bases import choose_domains
from fernboard.models.pictures.blocks import Blocks, Reals, canvas_of, padded, trimmed
from fernboard.models.pictures.orthonormal import OrthonormalPlane
from fernboard.models.pictures.recipe import Recipe
from fernboard.models.pictures.stored import write_plane

_REFINEMENTS = 3  # of the blocks that the basis is made from
_LENGTH_BITS = 4  # about what it costs a block to have any weights


class OrthonormalEncoder:
    def __init__(self, level: Level, recipe: Recipe) -> None:
        self._recipe, self._canvas = recipe, canvas_of(level.shape[::-1], recipe.block)
        self._picture = padded(level, self._canvas)
        self._blocks = Blocks.tiling(self._canvas, recipe.block, recipe.block)
        self._ranges = self._blocks.read(self._picture)
        self._addresses, self._chosen = np.zeros(0, np.int64), False
        self._quantiser = quantisers.UNIFORM

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        if not self._chosen:
            self._addresses, self._chosen = choose_domains(self._picture, self._recipe), True
        tick(1.0)

    def learn(self, step: int, price: float, decode: bool) -> None:
        if self._recipe.quantiser != options.QUANTISERS[0] and not decode:
            self._quantiser = quantisers.UNIFORM
            plane = self._choose(step, price, 0)
            wanted = self._ranges @ plane.basis().T / self._blocks.weight_step(step)
            self._quantiser = quantisers.lloyd_max(wanted[plane.weights != 0])

    def write(self, step: int, price: float, trim: float) -> bytes:
        return write_plane(self._choose(step, price, trim))

    def _choose(self, step: int, price: float, trim: float) -> OrthonormalPlane:
        block, unit = self._recipe.block, self._blocks.weight_step(step)
        values = means.quantised(self._blocks, self._ranges.mean(axis=1), step)
        kept, addresses = ~trimmed(self._blocks, block, trim), self._addresses

        def project(basis: Reals, rows: Integers | slice) -> Integers:
            return (
                self._weights(self._ranges[rows] @ basis.T / unit, price / unit**2)
                * kept[rows, None]
            )

        while True:  # with fewer domains each time, until the decoder settles
            rows, where = orthonormal.sources_of(addresses, block, self._canvas)
            basis = orthonormal.basis_of(
                orthonormal.decimated(self._ranges[rows].take(where)), block
            )
            trials = []
            for _ in range(_REFINEMENTS):
                wanted = self._quantiser.values(own := project(basis, rows)) * unit
                basis, settled = orthonormal.settle(values[rows], wanted, where, block)
                if not settled:
                    break
                error = np.square(values[rows, None] + wanted @ basis - self._ranges[rows]).sum()
                trials.append((error, own, basis))
            if trials:
                break
            addresses = addresses[: len(addresses) * 2 // 3]
        _, own, basis = min(trials, key=lambda trial: trial[0])
        weights = project(basis, slice(None))
        weights[rows] = own
        used = max(int(np.flatnonzero(weights.any(axis=0)).max(initial=0)) + 1, shapes.TILTS)
        head = self._recipe, step, (self._quantiser,), self._canvas
        return OrthonormalPlane(*head, addresses[: used - shapes.TILTS], values, weights[:, :used])

    def _weights(self, wanted: Reals, price: float) -> Integers:
        """Quantise [block, vector], and end each block where more is not worth its bits."""
        weights, costs = self._quantiser.cheapest(wanted, price)
        totals = np.cumsum(costs - wanted**2, axis=1) + price * _LENGTH_BITS
        lengths = np.pad(totals, ((0, 0), (1, 0))).argmin(axis=1)
        return weights * (np.arange(wanted.shape[1]) < lengths[:, None])
