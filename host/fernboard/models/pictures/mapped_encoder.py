"""Encodes a plane as `vines-fixed` or `vines-adaptive`.

The thesis takes the first type, or the largest block, whose error is under a threshold. Here each
choice is the one of least error plus price of bits, so that any size of file can be asked for.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fernboard.core import option_values
from fernboard.formats.fern.distributions import Integers
from fernboard.images.resample import Level
from fernboard.models.pictures import candidate_maps, halves, means, shapes
from fernboard.models.pictures.blocks import Blocks, Reals, canvas_of, padded, prices_of
from fernboard.models.pictures.domain_trials import Pool
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.mapped import (
    CONSTANT,
    PLANE,
    SCALE,
    SCALE_STEP,
    TWO_DOMAINS,
    TYPES,
    Group,
    MappedPlane,
    scale_levels,
    smallest_block,
    type_count,
)
from fernboard.models.pictures.mapped_file import link_bits
from fernboard.models.pictures.model_file import write_plane
from fernboard.models.pictures.quantisers import UNIFORM, lloyd_max
from fernboard.models.pictures.searches import SEARCHES

_WORTH_A_SEARCH = 8  # bits, at their price: a block with less error than that is never mapped
_ENOUGH = 10  # iterations, for a picture to take domains from


class _Choice(NamedTuple):
    """For each block of a tiling."""

    cost: Reals
    types: Integers
    weights: Integers
    links: Integers
    wanted_weights: Reals  # in steps, before they are quantised
    wanted_scales: Reals


class _Tiling:
    """All the blocks of one shape."""

    def __init__(self, picture: Reals, shape: halves.Shape, kinds: int) -> None:
        self.blocks = Blocks.tiling(picture.shape, *shape)
        ranges = self.blocks.read(picture)
        self.means, self.along = ranges.mean(axis=1), ranges @ shapes.vectors(*shape)[1:].T
        self.energy = ranges.var(axis=1) * self.blocks.area
        self.type_bits = np.full(kinds, 1.5)
        self.searched = np.zeros(0, np.int64)
        self.offers: list[candidate_maps.Offer] = []


class MappedEncoder:
    def __init__(self, level: Level, recipe: Recipe, threads: int) -> None:
        self._canvas = canvas = canvas_of(level.shape[::-1], recipe.block)
        self._recipe, self._threads, self._search = recipe, threads, SEARCHES[recipe.way](canvas)
        self._picture = self._source = padded(level, canvas)
        self._kinds = min(type_count(recipe.model), TWO_DOMAINS + recipe.domains - 1)
        self._tilings = {
            shape: _Tiling(self._picture, shape, self._kinds)
            for shape in halves.shapes(recipe.block, smallest_block(recipe))
        }
        self._quantisers = UNIFORM, UNIFORM

    def find_domains(self, price: float, windows: int, tick: Callable[[float], None]) -> None:
        """With no `windows`, only weigh the last finds again."""
        steepest = scale_levels(self._recipe) * SCALE_STEP
        pool = Pool(self._source, self._search, self._recipe.block, steepest)
        for shape, tiling in self._tilings.items():
            finds = [offer.find for offer in tiling.offers]
            if windows:
                tiling.searched, finds = np.flatnonzero(tiling.energy > _WORTH_A_SEARCH * price), []
            blocks = tiling.blocks.some(tiling.searched)
            ranges = blocks.read(self._picture)
            if windows and len(ranges):
                finder = self._search.finder(self._source, *shape)
                work = self._kinds, self._threads, lambda part: tick(part / len(self._tilings))
                finds = candidate_maps.look_for_all(pool, finder, blocks, ranges, *work)
            tiling.offers = [candidate_maps.weigh(pool, blocks, ranges, find)[0] for find in finds]

    def learn(self, step: int, price: float, decode: bool) -> None:
        """Train the quantisers, count the types and, if asked, take domains from the attractor."""
        self._quantisers = UNIFORM, UNIFORM
        plane, choices = self._choose(step, price)
        for tiling, choice in zip(self._tilings.values(), choices, strict=True):
            counts = np.bincount(choice.types, minlength=self._kinds) + 4
            tiling.type_bits = np.log2(counts.sum() / counts)
        if self._recipe.quantiser != option_values.QUANTISERS[0]:
            weights = np.concatenate([c.wanted_weights[c.weights != 0] for c in choices])
            scales = np.concatenate([c.wanted_scales[c.links[..., SCALE] != 0] for c in choices])
            self._quantisers = lloyd_max(weights), lloyd_max(scales, scale_levels(self._recipe))
        if decode:
            self._source = plane.attractor(_ENOUGH)

    def write(self, step: int, price: float, trim: float) -> bytes:
        return write_plane(self._choose(step, price, trim)[0])

    def _choose(
        self, step: int, price: float, trim: float = 0
    ) -> tuple[MappedPlane, list[_Choice]]:
        """Return the plane, and the choices for the blocks that it has."""
        recipe, canvas = self._recipe, self._canvas
        plane = MappedPlane(recipe, step, self._quantisers, canvas, [], [])
        prices, choices, values, costs = {}, {}, {}, {}
        for shape, tiling in self._tilings.items():
            prices[shape] = prices_of(tiling.blocks, recipe.block, price, trim)
            choices[shape] = self._best(plane, tiling, prices[shape])
            values[shape] = own = means.quantised(tiling.blocks, tiling.means, step)
            error = np.square(own - tiling.means) * tiling.blocks.area
            bits = means.likely_bits(tiling.blocks, own, canvas, step)
            costs[shape] = choices[shape].cost + error + prices[shape] * bits
        fates, kept = halves.best_fates(costs, prices, canvas), []

        def decide(blocks: Blocks, _count: int) -> Integers:
            plane.fates.append(fates[blocks[:2]][blocks.numbers(canvas)])
            return plane.fates[-1]

        for blocks in halves.walk(canvas, recipe.block, smallest_block(recipe), decide):
            rows = blocks.numbers(canvas)
            kept.append(choice := _Choice._make(each[rows] for each in choices[blocks[:2]]))
            plane.groups.append(Group(blocks, choice.types, values[blocks[:2]][rows], *choice[2:4]))
        return plane, kept

    def _best(self, plane: MappedPlane, tiling: _Tiling, prices: Reals) -> _Choice:
        count, domains = len(prices), self._recipe.domains
        unit = tiling.blocks.weight_step(plane.step)
        best = _Choice(
            tiling.energy + prices * tiling.type_bits[CONSTANT],
            np.full(count, CONSTANT),
            np.zeros((count, shapes.SHAPES), np.int64),
            np.zeros((count, domains, 4), np.int64),
            np.zeros((count, shapes.SHAPES)),
            np.zeros((count, domains)),
        )

        def consider(
            kind: int, rows: Integers, error: Reals, along: Reals, links: Integers, scales: Reals
        ) -> None:
            """`error` and `along` are those of what the domains have left."""
            wanted = along[:, : TYPES[kind].shapes] / unit
            weights, costs = plane.quantisers[0].cheapest(wanted, prices[rows, None] / unit**2)
            bits = sum(link_bits(plane.recipe, plane.canvas, tiling.blocks, kind))
            bits = bits * TYPES[kind].domains + tiling.type_bits[kind]
            cost = error + (costs - wanted**2).sum(axis=1) * unit**2 + prices[rows] * bits
            better = cost < best.cost[rows]
            rows = rows[better]
            best.cost[rows], best.types[rows] = cost[better], kind
            for field, value in zip(best[2:], (weights, links, wanted, scales), strict=True):
                field[rows] = 0
                field[rows, : value.shape[1]] = value[better]

        consider(
            PLANE, np.arange(count), tiling.energy, tiling.along, best.links, best.wanted_scales
        )
        rows, most = tiling.searched, scale_levels(plane.recipe)
        for offer in tiling.offers:
            wanted, links = offer.scales / SCALE_STEP, offer.find.links.copy()
            sizes = plane.quantisers[1].nearest(abs(wanted)).clip(1, most)
            links[..., SCALE] = np.where(wanted < 0, -sizes, sizes)
            scales = plane.scales(links[..., SCALE])
            along = tiling.along[rows] - (scales[..., None] * offer.along).sum(axis=1)
            error = tiling.energy[rows] - offer.saved(scales)
            consider(offer.find.kind, rows, error, along, links, wanted)
        return best
