"""The head of a model's plane in a file, and the record that its planes make."""

import collections
import struct
from typing import Any

from fernboard.core import option_values
from fernboard.core.code import Layout, ModelRecord
from fernboard.core.errors import FernError
from fernboard.formats.fern import fields
from fernboard.formats.fern.container import newer
from fernboard.models.number_runs import RunReader, RunWriter
from fernboard.models.pictures.blocks import canvas_of
from fernboard.models.pictures.encode_options import Recipe, ways_of
from fernboard.models.pictures.mapped import MappedPlane
from fernboard.models.pictures.mapped_file import read_mapped, write_mapped
from fernboard.models.pictures.orthonormal import OrthonormalPlane
from fernboard.models.pictures.orthonormal_file import read_orthonormal, write_orthonormal
from fernboard.models.pictures.quantisers import MOST_LEVELS, Quantiser

ModelPlane = MappedPlane | OrthonormalPlane

_HEAD = struct.Struct("<BBBH")  # the side of a block, the way, flags, the step
_EVENTUALLY_CONTRACTIVE, _LLOYD_MAX = 1, 2


def check_size(model: str, width: int, height: int) -> None:
    if width * height > option_values.MAX_MODELLED:
        raise FernError(
            f"the picture is {width}x{height}, and {model} takes at most"
            f" {option_values.MAX_MODELLED:,} pixels"
        )


def write_plane(plane: ModelPlane) -> bytes:
    recipe, runs = plane.recipe, RunWriter()
    trained = any(each.gaps for each in plane.quantisers)
    flags = _EVENTUALLY_CONTRACTIVE * recipe.eventually_contractive | _LLOYD_MAX * trained
    head = _HEAD.pack(recipe.block, ways_of(recipe.model).index(recipe.way), flags, plane.step)
    tables = b"".join(bytes([len(each.gaps)]) + each.gaps for each in plane.quantisers) * trained
    if isinstance(plane, MappedPlane):
        write_mapped(runs, plane)
    else:
        write_orthonormal(runs, plane)
    return head + tables + runs.finish()


def read_plane(model: str, size: tuple[int, int], data: bytes) -> ModelPlane:
    if len(data) < (at := _HEAD.size):
        raise fields.invalid(fields.RAN_OUT)
    (block, way, flags, step), mapped = _HEAD.unpack_from(data), model != option_values.ORTHONORMAL
    if block not in option_values.MODEL_BLOCKS[model]:
        raise fields.invalid(fields.BAD_SIZE)
    if way >= len(ways_of(model)) or flags & ~(_LLOYD_MAX | _EVENTUALLY_CONTRACTIVE * mapped):
        raise newer(f"the file has an option of {model} that is unknown here")
    steep, trained = bool(flags & _EVENTUALLY_CONTRACTIVE), bool(flags & _LLOYD_MAX)
    recipe = Recipe(model, block, ways_of(model)[way], steep, option_values.QUANTISERS[trained])
    quantisers = [Quantiser()] * (1 + mapped)
    for number in range(len(quantisers) * trained):
        count = data[at] if at < len(data) else 0
        quantisers[number] = Quantiser(gaps := data[at + 1 : (at := at + 1 + count)])
        if count > MOST_LEVELS or 0 in gaps:
            raise fields.invalid("a quantiser's levels make no sense")
    runs, canvas = RunReader(data[at:]), canvas_of(size, block)
    runs.expect(canvas[0] * canvas[1] // block**2)
    read = read_mapped if mapped else read_orthonormal
    plane = read(runs, recipe, step, tuple(quantisers), canvas)
    runs.finish()
    return plane


def read_model(
    model: str, layout: Layout, data: bytes, spans: list[tuple[int, int]], icc_profile: bytes | None
) -> ModelRecord:
    check_size(model, layout.width, layout.height)
    parts = zip(layout.plane_sizes(), spans, strict=True)
    try:
        planes = tuple(read_plane(model, size, data[start:end]) for size, (start, end) in parts)
    except MemoryError:
        raise fields.invalid(fields.NO_MEMORY) from None
    return ModelRecord(model, layout, planes, icc_profile, len(data))


def model_facts(code: ModelRecord) -> dict[str, Any]:
    """Return what `info` has for a model, beyond what it has for any picture."""
    blocks: collections.Counter[tuple[int, int]] = collections.Counter()
    types: collections.Counter[str] = collections.Counter()
    for facts in (plane.facts() for plane in code.planes):
        blocks.update(facts["blocks"])
        types.update(facts["types"])
    first = code.planes[0]
    recipe, mapped = first.recipe, isinstance(first, MappedPlane)
    return {
        "maps": blocks.total(),
        "blocks": {f"{w}" + f"x{h}" * (w != h): blocks[w, h] for w, h in sorted(blocks)},
        "model": recipe.model,
        "search": recipe.way if mapped else None,
        "eventually_contractive": recipe.eventually_contractive,
        "basis": None if mapped else recipe.way,
        "basis_domains": None if mapped else len(first.addresses),
        "quantiser": recipe.quantiser,
        "types": dict(types),
    }
