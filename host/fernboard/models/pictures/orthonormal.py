"""A plane of `vines-orthonormal` (section 6.4), and its attractor.

Every block is a sum over one basis: the constant, the two tilts, and then some domains of the
picture itself, made orthonormal in their order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures import shapes
from fernboard.models.pictures.blocks import FURTHEST, Blocks, Canvas, Reals
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.iteration import iterate
from fernboard.models.pictures.quantisers import Quantiser

_MOST_DOMAINS = 125
_MOST_ITERATIONS = 48
# In samples. A domain with much less than this to add gives a vector of zeros, and not one that
# rounding errors have chosen.
_SOFTENING = 1.0


def most_domains(block: int) -> int:
    return min(block * block - 1 - shapes.TILTS, _MOST_DOMAINS)


def planar(block: int, factor: int = 1) -> Reals:
    """Return [tilt, sample]."""
    tilts = shapes.shaped(np.eye(shapes.TILTS, shapes.SHAPES), block, block, factor)
    return tilts.reshape(shapes.TILTS, -1)


def basis_of(domains: Reals, block: int, factor: int = 1) -> Reals:
    """Return [vector, sample] for all but the constant: what Gram-Schmidt makes of domains."""
    tilts = planar(block, factor)
    rest = domains - domains.mean(axis=1, keepdims=True)
    rest -= rest @ tilts.T / np.square(tilts).sum(axis=1) @ tilts
    # This is the R of eq. 6.33, transposed.
    lower = np.linalg.cholesky(rest @ rest.T / factor**2 + _SOFTENING**2 * np.eye(len(rest)))
    return np.vstack([tilts, np.linalg.inv(lower) @ rest])


def places(addresses: Integers, block: int, canvas: Canvas, factor: int = 1) -> tuple[Any, Any]:
    """Return the rows and the columns that domains cover: [domain, y, 1] and [domain, 1, x]."""
    y, x = (
        (start[:, None] * factor + np.arange(2 * block * factor)).clip(0, length * factor - 1)
        for start, length in zip(divmod(addresses, canvas[1]), canvas, strict=True)
    )
    return y[:, :, None], x[:, None, :]


def decimated(domains: Reals) -> Reals:
    """Return [domain, sample], given [domain, y, x] (eq. 5.6)."""
    rows = domains[:, ::2] + domains[:, 1::2]
    return ((rows[..., ::2] + rows[..., 1::2]) / 4).reshape(-1, domains.shape[1] ** 2 // 4)


def sources_of(addresses: Integers, block: int, canvas: Canvas) -> tuple[Integers, Integers]:
    """Return the blocks that domains overlap, and [domain, y, x]: places among their samples."""
    y, x = places(addresses, block, canvas)
    owners = y // block * (canvas[1] // block) + x // block
    blocks = np.unique(owners)
    return blocks, (np.searchsorted(blocks, owners) * block + y % block) * block + x % block


def settle(
    means: Integers, weights: Reals, where: Integers, block: int, iterations: int | None = None
) -> tuple[Reals, bool]:
    """Iterate the blocks that the basis is made from. Return it, and whether it has settled."""
    basis = np.vstack([planar(block), np.zeros((len(where), block * block))])

    def made() -> Reals:
        return (means[:, None] + weights @ basis).clip(-FURTHEST, FURTHEST)

    def apply(samples: Reals) -> Reals:
        basis[:] = basis_of(decimated(samples.take(where)), block)
        return made()

    return basis, not iterate(apply, made(), iterations, _MOST_ITERATIONS)[1].any()


class OrthonormalPlane(NamedTuple):
    recipe: Recipe
    step: int
    quantisers: tuple[Quantiser, ...]  # of weights
    canvas: Canvas
    addresses: Integers  # [domain]: its top times the canvas's width, plus its left
    means: Integers  # [block], in samples
    weights: Integers  # [block, vector], for the quantiser

    @property
    def blocks(self) -> Blocks:
        return Blocks.tiling(self.canvas, self.recipe.block, self.recipe.block)

    @property
    def samples(self) -> int:
        """Of the largest array that decoding takes: a small picture's domains outweigh it."""
        domains = len(self.addresses) * (2 * self.recipe.block) ** 2
        return max(self.canvas[0] * self.canvas[1], domains)

    def basis(self, iterations: int | None = None) -> Reals:
        rows, where = sources_of(self.addresses, self.recipe.block, self.canvas)
        means, weights = self.means[rows], self._values()[rows]
        return settle(means, weights, where, self.recipe.block, iterations)[0]

    def attractor(self, iterations: int | None = None) -> Reals:
        return self._picture(self.basis(iterations), 1)

    def operator(self, factor: int = 1) -> Callable[[Reals], Reals]:
        """Return what applies all the maps once."""
        block = self.recipe.block
        y, x = places(self.addresses, block, self.canvas, factor)
        return lambda level: self._picture(basis_of(decimated(level[y, x]), block, factor), factor)

    def facts(self) -> dict[str, Any]:
        mapped = self.weights[:, shapes.TILTS :].any(axis=1)
        kinds = np.bincount(np.where(mapped, 2, self.weights.any(axis=1)), minlength=3)
        names = zip(("constant", "plane", "orthonormal"), kinds.tolist(), strict=True)
        return {
            "blocks": {(self.recipe.block,) * 2: len(self.means)},
            "types": {name: count for name, count in names if count},
        }

    def _values(self) -> Reals:
        return self.quantisers[0].values(self.weights) * self.blocks.weight_step(self.step)

    def _picture(self, basis: Reals, factor: int) -> Reals:
        level, side = np.empty(np.multiply(self.canvas, factor)), self.recipe.block * factor
        ranges = self.means[:, None] + self._values() @ basis
        self.blocks.write(level, ranges.reshape(-1, side, side), factor)
        return level.clip(-FURTHEST, FURTHEST, out=level)
