"""A plane of `vines-fixed` or `vines-adaptive`, and its attractor.

    range = mean + Σ weight · shape + Σ scale · (domain − the domain's mean)

That is eqs. 6.8 and 6.11 to 6.13, with the range's mean stored in place of the bias. A mean is
cheap to code beside its neighbours', and its size does not grow with the scale (section 6.5.2).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fernboard.core import option_values
from fernboard.formats.fern.distributions import Integers
from fernboard.models.pictures import addressing, halves, shapes
from fernboard.models.pictures.blocks import FURTHEST, Blocks, Canvas, Reals
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.iteration import iterate
from fernboard.models.pictures.quantisers import Quantiser
from fernboard.models.pictures.searches import SEARCHES


class Type(NamedTuple):
    name: str
    shapes: int = shapes.TILTS
    domains: int = 1
    variants: range = range(1)


TYPES = (  # table 6.2, and then eq. 6.13; by their number in a file
    Type("constant", shapes=0, domains=0),
    Type("plane", domains=0),
    Type("affine"),
    Type("multiscale", variants=addressing.MULTISCALES),
    Type("addressing", variants=addressing.WARPS),
    Type("sine", shapes=shapes.SHAPES),
    *(Type(f"{count}-domain", domains=count) for count in range(2, option_values.MAX_DOMAINS + 1)),
)
CONSTANT, PLANE, AFFINE, MULTISCALE, ADDRESSING, SINE, TWO_DOMAINS = range(7)
ADDRESS, ISOMETRY, VARIANT, SCALE = range(4)  # of a link, which is one domain of one map
SCALE_STEP = 15 / 128


def type_count(model: str) -> int:
    return len(TYPES) if model == option_values.FIXED else AFFINE + 1


def smallest_block(recipe: Recipe) -> int:
    return recipe.block if recipe.model == option_values.FIXED else halves.SMALLEST


def scale_levels(recipe: Recipe) -> int:
    """Return the largest scale, in steps: 15/16, or twice that."""
    return 16 if recipe.eventually_contractive else 8


class Group(NamedTuple):
    """The maps of one shape."""

    blocks: Blocks
    types: Integers
    means: Integers  # in samples
    weights: Integers  # [map, shape], for the quantiser
    links: Integers  # [map, domain, field]; the scale is for the quantiser, and 0 if there is none


class MappedPlane(NamedTuple):
    recipe: Recipe
    step: int
    quantisers: tuple[Quantiser, ...]  # of weights, and of scales
    canvas: Canvas
    fates: list[Integers]  # what `halves.walk` is told
    groups: list[Group]

    @property
    def samples(self) -> int:
        """Of the largest array that decoding takes."""
        return self.canvas[0] * self.canvas[1]

    def scales(self, indices: Integers) -> Reals:
        most = scale_levels(self.recipe)
        return self.quantisers[1].values(indices).clip(-most, most) * SCALE_STEP

    def attractor(self, iterations: int | None = None) -> Reals:
        return self.settle(iterations)[0]

    def settle(self, iterations: int | None = None) -> tuple[Reals, Any]:
        """Return the attractor, and which of its samples still move."""
        apply = self.operator()
        return iterate(apply, apply(np.zeros(self.canvas)), iterations)

    def operator(self, factor: int = 1) -> Callable[[Reals], Reals]:
        """Return what applies all the maps once."""
        search, parts = SEARCHES[self.recipe.way](self.canvas), []
        for blocks, _, means, weights, links in self.groups:
            values = self.quantisers[0].values(weights) * blocks.weight_step(self.step)
            fixed = shapes.shaped(values, *blocks[:2], factor)
            fixed += means[:, None, None]
            terms = []
            for every in links.swapaxes(0, 1):
                own = blocks.some(rows := np.flatnonzero(every[:, SCALE]))
                address, isometry, variant, scale = every[rows].T
                corners = search.corners(own, address)
                where = addressing.indices(own, corners, isometry, variant, self.canvas, factor)
                terms.append((rows, where, self.scales(scale)[:, None, None]))
            parts.append((blocks, fixed, terms))

        def apply(level: Reals) -> Reals:
            source, result = addressing.sources(level).ravel(), np.empty_like(level)
            for blocks, fixed, terms in parts:
                ranges = fixed.copy()
                for rows, where, scales in terms:
                    domains = source.take(where)
                    ranges[rows] += scales * (domains - domains.mean(axis=(1, 2), keepdims=True))
                blocks.write(result, ranges, factor)
            return result.clip(-FURTHEST, FURTHEST, out=result)

        return apply

    def facts(self) -> dict[str, Any]:
        groups = [group for group in reversed(self.groups) if len(group.types)]
        counts = np.bincount(np.concatenate([group.types for group in groups]))
        return {
            "blocks": {group.blocks[:2]: len(group.types) for group in groups},
            "types": {TYPES[n].name: int(count) for n, count in enumerate(counts) if count},
        }
