"""Puts the kernels' text together. Constants and records come from Python, so each has one home."""

from importlib import resources
from typing import Any

import numpy as np

from fernboard_kernels import arithmetic, plan
from fernboard_kernels.chaos import game
from fernboard_kernels.gpu import code_book, records
from fernboard_kernels.motion import syntax as motion
from fernboard_kernels.pyramid import code_tables, local_maps, syntax, transform
from fernboard_kernels.v1 import plan as blocks

BLOCK_KERNELS = (
    "install_maps",
    "small_levels",
    "zoom_level",
    "iterate_level",
    "plain_level",
    "view_level",
    "merge_planes",
)
PYRAMID_KERNELS = (
    "pyramid_fill",
    "pyramid_parse",
    "pyramid_top",
    "pyramid_maps",
    "pyramid_double",
    "pyramid_upscale",
    "pyramid_given",
    *(f"pyramid_finest_{planes}" for planes in range(1, syntax.MOST_PLANES + 1)),
    "pyramid_finest_resized",
    "pyramid_resize_down",
    "pyramid_resize_across",
)
MOTION_KERNELS = "motion_parse", "motion_predict"
KERNELS = (
    *BLOCK_KERNELS,
    *PYRAMID_KERNELS,
    *MOTION_KERNELS,
    "clear_counts",
    "play_orbits",
    "map_points",
)

_FILES = (
    "tiles.h",
    "v1/index.h",
    "v1/passes.h",
    "v1/views.h",
    "v1/colour.h",
    "v1/kernels.h",
    "games.h",
    "pyramid.h",
    "pyramid_parser.h",
    "pyramid_doubling.h",
    "pyramid_maps.h",
    "pyramid_upscale.h",
    "pyramid_given.h",
    "pyramid_pixels.h",
    "pyramid_finest.h",
    "pyramid_finest_resized.h",
    "pyramid_resize.h",
    "motion.h",
)
_RECORDS = {"Map": blocks.MAP, "Block": records.BLOCK, "Plane": records.PLANE, "Step": records.STEP}
_RECORDS |= {"Sight": records.SIGHT, "Settings": game.SETTINGS, "Team": game.TEAM}
_RECORDS |= {"Picture": records.PICTURE, "Program": records.PROGRAM, "Doubling": records.DOUBLING}
_RECORDS |= {"Mapping": records.MAPPING, "Chunk": records.CHUNK, "Book": code_book.BOOK}
_RECORDS |= {"Weights": records.WEIGHTS, "Motion": records.MOTION}


def kernel_text(api: str) -> str:
    """Return the whole program for "cuda" or "opencl". The two differ only in one header."""
    modules = arithmetic, plan, blocks, records, game, syntax, transform, local_maps, code_tables
    constants = {
        name: value
        for module in (*modules, code_book, motion)
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, int)
    }
    constants |= {action.name: action.value for action in records.Action}
    return "\n".join(
        [
            *(f"#define {name} ({value})" for name, value in constants.items()),
            _file(f"{api}.h"),
            *(_struct(name, record) for name, record in _RECORDS.items()),
            *map(_file, _FILES),
        ]
    )


def _file(name: str) -> str:
    text = (resources.files(__package__) / "source" / name).read_text("ascii")
    return f'#line 1 "{name}"\n{text}'


def _struct(name: str, record: np.dtype[Any]) -> str:
    members = []
    for field in record.names or ():
        word, length = record[field].base, "".join(f"[{side}]" for side in record[field].shape)
        members.append(f"{word.kind}{8 * word.itemsize} {field}{length};")
    return f"typedef struct ALIGNED(ALIGNMENT) {{ {' '.join(members)} }} {name};"
