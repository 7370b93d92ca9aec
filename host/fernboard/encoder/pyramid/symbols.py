"""Chooses what a picture's file says: luma first, and then what leans on it."""

from collections.abc import Callable

import numpy as np

from fernboard.encoder.pyramid import blocks
from fernboard.encoder.pyramid.plane import Plane, PlaneEncoder
from fernboard.encoder.rate_search import Setting
from fernboard.formats.fern.pyramid_writer import PlaneSymbols, Symbols
from fernboard_kernels.pyramid import syntax
from fernboard_kernels.pyramid.code_tables import GAIN, Tables

_TRIMMED_STEP = 0.8  # or the part that is left of a regular pattern might not pay for its tree


def choose_symbols(
    planes: list[Plane],
    coarseness: blocks.Blocks,
    setting: Setting,
    rounds: tuple[int, ...],
    tables: Tables,
    threads: int,
    tick: Callable[[], None],
) -> Symbols:
    """`tick` is called after each round of each plane."""
    step = setting.step * (_TRIMMED_STEP if setting.trim else 1)
    luma = PlaneEncoder(planes[0], step, coarseness, tables, threads)
    chosen = [luma.run(rounds, setting.trim, tick)]
    branches = luma.branches()
    fields = np.zeros((syntax.BLOCK_FIELDS, *branches.shape), np.int8)
    fields[0] = coarseness * branches
    for number, plane in enumerate(planes[1:], 1):
        encoder = PlaneEncoder(plane, step, fields[0], tables, threads)
        if plane.chroma:
            fields[number] = blocks.gains(
                encoder.wanted, luma.details, plane.weights, encoder.scales, branches,
                tables.fields.lengths[GAIN],
            )  # fmt: skip
            encoder.borrow(luma.details, fields[number])
        chosen.append(encoder.run((0,) * len(rounds), setting.trim, tick))
    return Symbols(chosen, luma.maps, fields)


def flat(planes: list[Plane]) -> Symbols:
    """Return what the smallest file says: each plane's mean."""
    chosen = [
        PlaneSymbols(
            0,
            plane.analysis.root,
            [0] * syntax.GRADED_LEVELS,
            [np.zeros(each.shape, np.int16) for each in plane.analysis.details],
        )
        for plane in planes
    ]
    shape = planes[0].analysis.means[syntax.BLOCK_LEVEL - 1].shape
    return Symbols(chosen, {}, np.zeros((syntax.BLOCK_FIELDS, *shape), np.int8))
