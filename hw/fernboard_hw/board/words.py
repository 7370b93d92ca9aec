"""The words on a board's ports. Fields are listed from the lowest bit up."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]  # words as records, with an int32 for each field


class Field(NamedTuple):
    name: str
    bits: int
    signed: bool = False


COORDINATE_BITS = 16
LEVEL_BITS = 5
ROW_BITS = 30
GAME_ROW_BITS = 10
PLAY = 6  # the op of the chaos game, after those of a Plan

FETCH_FIELDS = (Field("first", ROW_BITS), Field("count", ROW_BITS))  # rows of the table of maps

PASS_FIELDS = (
    Field("op", 3),
    Field("plane", 2),  # handed on with the pixels
    Field("stores", 1),  # the results go to the frame store
    Field("shows", 1),  # the results go out as pixels
    Field("centred", 1),  # offsets come from the offset memory, and not from the maps
    Field("chained", 1),  # `source` is wherever the pass before wrote last
    Field("picks", 1),  # a 2×2 cell is not averaged: only its first sample is read
    Field("level", LEVEL_BITS, True),
    Field("source_level", LEVEL_BITS, True),
    Field("source", 24),  # a level's first word in the frame store
    Field("source_stride", 17),  # words from row to row
    Field("target", 24),
    Field("target_stride", 17),
    Field("width", 17),  # pixels past these are not shown
    Field("height", 17),
    Field("low", 16, True),  # the clamp range
    Field("high", 16, True),
    Field("repeats", 16),  # source and target change places after each run
    Field("tolerance", 16, True),
    *FETCH_FIELDS,  # what each run asks for
    # For PLAY, as in a Game.
    Field("key_0", 16),
    Field("key_1", 16),
    Field("deep", 1),  # it has three axes
    Field("linked", 1),
    Field("slot_bits", 4),
    Field("first_fresh", GAME_ROW_BITS + 1),
    Field("warm_up", 11),
    Field("shift", 4),
)

MAP_FIELDS = (
    Field("x", COORDINATE_BITS),  # in pixels of the canvas, so that a row serves every level
    Field("y", COORDINATE_BITS),
    Field("domain_x", COORDINATE_BITS),
    Field("domain_y", COORDINATE_BITS),
    Field("scale", 16, True),
    Field("value", 16, True),
    Field("isometry", 3),
    Field("size", 4),
    Field("flat", 1),  # it has no domain
    Field("narrow", 1),  # a 2×2 cell repeats its left column
    Field("short", 1),  # a 2×2 cell repeats its top row
    Field("slot", 22),  # its word of the offset memory
)
# SEED takes 2×2 means in one word, as signed samples, in raster order in these fields.
# PLAY takes a team: its number in x, its points in y, and in these its start and the start's row.
SEED_FIELDS = ("domain_x", "domain_y", "scale", "value")

PIXEL_FIELDS = (  # for each lane
    Field("x", COORDINATE_BITS),
    Field("y", COORDINATE_BITS),
    Field("grey", 8),
    Field("plane", 2),
    Field("seen", 1),  # the lane has a pixel of the picture
)


def bits_of(fields: tuple[Field, ...]) -> int:
    return sum(field.bits for field in fields)


MAP_BITS = bits_of(MAP_FIELDS)
PASS_WORD = np.dtype([(field.name, np.int32) for field in PASS_FIELDS])
MAP_WORD = np.dtype([(field.name, np.int32) for field in MAP_FIELDS])


def pack(table: Table, fields: tuple[Field, ...]) -> NDArray[np.uint8]:
    """Return each word as a row of bytes, the lowest first."""
    bits = [
        (table[name][:, None] >> np.arange(width, dtype=np.int32) & 1).astype(np.uint8)
        for name, width, _ in fields
    ]
    return np.packbits(np.hstack(bits), axis=1, bitorder="little")
