"""Writes and reads the runs of a plane of `vines-fixed` or `vines-adaptive`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fernboard.formats.fern.distributions import Integers
from fernboard.models.number_runs import RunReader, RunWriter
from fernboard.models.pictures import addressing, halves, means, shapes
from fernboard.models.pictures.blocks import Blocks, Canvas
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.mapped import (
    AFFINE,
    SCALE,
    TYPES,
    VARIANT,
    Group,
    MappedPlane,
    scale_levels,
    smallest_block,
    type_count,
)
from fernboard.models.pictures.quantisers import Quantiser
from fernboard.models.pictures.searches import SEARCHES

_SHAPES, _DOMAINS = np.array([each[1:3] for each in TYPES]).T


def link_bits(recipe: Recipe, canvas: Canvas, blocks: Blocks, kind: int) -> list[int]:
    """Return the widths of a link's fields. None of them is entropy coded."""
    counts = addressing.isometries(blocks), len(TYPES[kind].variants), 2 * scale_levels(recipe)
    return [SEARCHES[recipe.way](canvas).bits, *((count - 1).bit_length() for count in counts)]


def _weight_runs(blocks: Blocks, types: Integers) -> Iterator[tuple[object, Any]]:
    """Yield each run's field, and which weights it has."""
    yield ("planes", blocks.area), np.s_[(types > 0) & (types < AFFINE), : shapes.TILTS]
    yield ("tilts", blocks.area), np.s_[types >= AFFINE, : shapes.TILTS]
    yield "sines", np.s_[_SHAPES[types] > shapes.TILTS, shapes.TILTS :]


def _contexts(types: Integers) -> Integers:
    return 3 * np.minimum(types, AFFINE)


def write_mapped(runs: RunWriter, plane: MappedPlane) -> None:
    recipe, fates = plane.recipe, iter(plane.fates)

    def tell(blocks: Blocks, count: int) -> Integers:
        runs.choices(("fates", blocks.area), own := next(fates), count)
        return own

    groups = halves.walk(plane.canvas, recipe.block, smallest_block(recipe), tell)
    for blocks, types, _, weights, links in plane.groups:
        runs.choices(("types", blocks.area), types, type_count(recipe.model))
        for field, which in _weight_runs(blocks, types):
            runs.numbers(field, weights[which].ravel())
        for kind in np.unique(types[types >= AFFINE]):
            own = links[types == kind, : TYPES[kind].domains].reshape(-1, 4)
            own[:, VARIANT] -= TYPES[kind].variants.start
            own[:, SCALE] = 2 * (abs(own[:, SCALE]) - 1) + (own[:, SCALE] < 0)
            for field, bits in enumerate(link_bits(recipe, plane.canvas, blocks, kind)):
                runs.plain(own[:, field], bits)
    contexts = [_contexts(group.types) for group in plane.groups]
    values = [group.means for group in plane.groups]
    means.write_means(runs, groups, contexts, plane.canvas, plane.step, values)


def read_mapped(
    runs: RunReader, recipe: Recipe, step: int, quantisers: tuple[Quantiser, ...], canvas: Canvas
) -> MappedPlane:
    fates, parts = [], []

    def ask(blocks: Blocks, count: int) -> Integers:
        fates.append(runs.choices(("fates", blocks.area), len(blocks.x), count))
        return fates[-1]

    every = halves.walk(canvas, recipe.block, smallest_block(recipe), ask)
    for blocks in every:
        types = runs.choices(("types", blocks.area), len(blocks.x), type_count(recipe.model))
        weights = np.zeros((len(types), shapes.SHAPES), np.int64)
        for field, which in _weight_runs(blocks, types):
            weights[which] = runs.numbers(field, weights[which].size).reshape(-1, shapes.TILTS)
        links = np.zeros((len(types), _DOMAINS[types].max(initial=0), 4), np.int64)
        for kind in np.unique(types[types >= AFFINE]):
            which = np.s_[types == kind, : TYPES[kind].domains]
            widths = link_bits(recipe, canvas, blocks, kind)
            own = np.column_stack([runs.plain(links[which].size // 4, bits) for bits in widths])
            own[:, VARIANT] += TYPES[kind].variants.start
            own[:, SCALE] = (own[:, SCALE] // 2 + 1) * (1 - own[:, SCALE] % 2 * 2)
            links[which] = own.reshape(-1, TYPES[kind].domains, 4)
        parts.append((types, weights, links))
    values = means.read_means(runs, every, [_contexts(part[0]) for part in parts], canvas, step)
    groups = [
        Group(blocks, types, own, weights, links)
        for blocks, own, (types, weights, links) in zip(every, values, parts, strict=True)
    ]
    return MappedPlane(recipe, step, quantisers, canvas, fates, groups)
