"""Writes and reads the runs of a plane of `vines-orthonormal`.

The thesis stores an index with each weight. Here a block says how many weights it has, and the
zeros among them are left to the entropy coder.
"""

import numpy as np

from fernboard.formats.fern import fields
from fernboard.formats.fern.distributions import CONTEXTS, Integers
from fernboard.models.number_runs import RunReader, RunWriter
from fernboard.models.pictures import means, shapes
from fernboard.models.pictures.blocks import Blocks, Canvas, address_bits
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.orthonormal import OrthonormalPlane, most_domains
from fernboard.models.pictures.quantisers import Quantiser

_COUNT_BITS = 7
_RECENT = 6  # weights, whose sizes give the next one's context


def _bit_lengths(values: Integers) -> Integers:
    return np.minimum(np.frexp(values)[1], CONTEXTS - 1)


def _run(weights: Integers, lengths: Integers, vector: int) -> tuple[object, Integers, Integers]:
    """Return the field of one vector's weights, the blocks that have one, and their contexts."""
    rows = np.flatnonzero(lengths > vector)
    recent = abs(weights[rows, max(vector - _RECENT, 0) : vector]).sum(axis=1)
    contexts = _bit_lengths(recent if vector else lengths[rows])
    return ("weights", vector.bit_length()), rows, contexts


def write_orthonormal(runs: RunWriter, plane: OrthonormalPlane) -> None:
    weights = plane.weights
    runs.plain(len(plane.addresses), _COUNT_BITS)
    runs.plain(plane.addresses, address_bits(plane.canvas))
    lengths = ((weights != 0) * np.arange(1, weights.shape[1] + 1)).max(axis=1)
    runs.choices("busy", np.sign(lengths), 2)
    more = lengths[lengths > 0] - 1  # a number has a sign, and this puts it to use
    runs.numbers("lengths", np.where(more % 2, (more + 1) // 2, -more // 2))
    for vector in range(weights.shape[1]):
        field, rows, contexts = _run(weights, lengths, vector)
        runs.numbers(field, weights[rows, vector], contexts)
    busy = _bit_lengths(abs(weights).sum(axis=1))
    means.write_means(runs, [plane.blocks], [busy], plane.canvas, plane.step, [plane.means])


def read_orthonormal(
    runs: RunReader, recipe: Recipe, step: int, quantisers: tuple[Quantiser, ...], canvas: Canvas
) -> OrthonormalPlane:
    blocks, (count,) = Blocks.tiling(canvas, recipe.block, recipe.block), runs.plain(1, _COUNT_BITS)
    if count > most_domains(recipe.block):
        raise fields.invalid("the basis has too many domains")
    addresses = runs.plain(count, address_bits(canvas))
    if (addresses >= canvas[0] * canvas[1]).any():
        raise fields.invalid(fields.BAD_DOMAIN)
    lengths = runs.choices("busy", len(blocks.x), 2)
    signed = runs.numbers("lengths", int(lengths.sum()))
    lengths[lengths > 0] += 2 * abs(signed) - (signed > 0)
    if lengths.max() > shapes.TILTS + count:
        raise fields.invalid("a block has more weights than the basis has vectors")
    weights = np.zeros((len(lengths), shapes.TILTS + count), np.int64)
    for vector in range(weights.shape[1]):
        field, rows, contexts = _run(weights, lengths, vector)
        weights[rows, vector] = runs.numbers(field, len(rows), contexts)
    busy = _bit_lengths(abs(weights).sum(axis=1))
    (values,) = means.read_means(runs, [blocks], [busy], canvas, step)
    return OrthonormalPlane(recipe, step, quantisers, canvas, addresses, values, weights)
