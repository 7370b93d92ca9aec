"""The records that the host writes and the kernels read. Their C forms are made from these."""

from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.motion import syntax as motion
from fernboard_kernels.pyramid.syntax import RANGE, TILE_HEIGHT, TILE_WIDTH
from fernboard_kernels.pyramid.tiling import TILING
from fernboard_kernels.v1.plan import GROUPS_SHAPE

GROUPS_LENGTH = GROUPS_SHAPE[0] * GROUPS_SHAPE[1]  # the 64-bit words that go up before the maps
TILE = 4  # the side of the square of samples that a thread works on
GROUP_THREADS = 256  # in a work-group, if the device allows so many
CACHE_LINE = 128  # bytes, on a GPU
ALIGNMENT = 16  # bytes; every record is a multiple of it, and so is every place in a buffer


class Action(IntEnum):
    """What a step does."""

    IDLE = 0
    SMALL = 1  # `runs` other steps, from `first` on
    ZOOM = 2  # the passes ZOOM and SEED; with `centres`, CENTRE of the level above too
    ZOOM_TO_PIXELS = 3  # a last ZOOM, so that the largest level is never stored as samples
    ITERATE = 4
    CLEAR = 5
    REDUCE = 6
    CENTRE = 7
    ROUND = 8  # turn a stored level into pixels
    ZOOM_SINGLY = 9  # ZOOM, for a loose plane where a tile or a quad cannot be read whole
    TRACE = 10  # the three parts of a View
    SMOOTH = 11
    AVERAGE = 12


_Size = TypeVar("_Size", int, NDArray[np.int64])


def aligned(size: _Size, unit: int = ALIGNMENT) -> _Size:
    """Round a size, or an array of them, up to a whole number of units."""
    return -(-size // unit) * unit


def record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    packed = np.dtype(list(fields), align=True)
    names = packed.names or ()
    formats = [packed[name] for name in names]
    layout: Any = {"names": names, "formats": formats, "itemsize": aligned(packed.itemsize)}
    return np.dtype(layout, align=True)


# A row of the table of maps, as the store keeps it.
BLOCK = record(
    ("domain_x", np.uint16),
    ("domain_y", np.uint16),
    ("scale", np.int16),
    ("value", np.int16),
    ("children", np.int32),  # the first row of the four pixels of a BRANCH of size 1
    ("isometry", np.uint16),
    ("size", np.uint16),
)

# One plane of a batch. The inbox begins with these. Places, the 64-bit fields, count bytes.
PLANE = record(
    # These follow from its schedule.
    ("steps", np.int64),  # in the inbox
    ("stages", np.int32),
    ("width", np.int32),  # of its canvas
    ("height", np.int32),
    ("top", np.int16),
    # These are its own.
    ("half_chroma", np.int16),
    (
        "margins",
        np.uint8,
        (4,),
    ),  # left, top, right and bottom, that its picture has past the result
    ("rows", np.int32),  # of its table of maps
    ("blocks", np.int64),  # in the store
    ("arrival", np.int64),  # its groups and maps in the inbox, or 0 if the store has them
    ("scratch", np.int64),
    ("pixels", np.int64),
    ("result", np.int64),  # where its picture is, if that has several planes
)

# Places count samples from the start of the plane's scratch.
STEP = record(
    *((name, np.int32) for name in ("action", "level", "top", "low", "high")),
    *((name, np.int32) for name in ("target", "target_stride", "width", "height")),
    *((name, np.int32) for name in ("source", "source_stride", "source_width", "source_height")),
    ("offsets", np.int32),
    ("centred", np.int32),  # whether offsets come from there, or from the table
    ("centres", np.int32),
    ("start", np.int16),  # this and the next two are the schedule's
    ("picks", np.uint8),
    ("loose", np.uint8),
    ("singly", np.uint8),  # whether in ITERATE each sample must look for its own map
    ("distance", np.uint8),  # of SMOOTH
    ("gate", np.int16),
    # The grid of the index for squares of 1, 2 and 4 samples a side: where it starts, its width,
    # and the shift from samples to its cells.
    ("grid", np.int32, (3,)),
    ("grid_stride", np.int32, (3,)),
    ("grid_shift", np.int32, (3,)),
    ("first", np.int32),
    ("runs", np.int32),
    ("tolerance", np.int32),
    ("run", np.int32),  # which run of a large ITERATE this is...
    ("flag", np.int32),  # ...and its flag, in words from the start of the scratch
)

# A View. It follows the steps; for its own steps, `first` is how many come before it.
SIGHT = record(
    ("left", np.int64),
    ("top", np.int64),
    ("depth", np.int32),  # the levels from its own to the one that is known
    # Across and down: the number of taps, and the bytes from here to the first samples and weights.
    *((name, np.int32, (2,)) for name in ("taps", "firsts", "weights")),
)

# The rest is for version 2.
AREA_WIDTH, AREA_HEIGHT = 64, 32  # nodes or pixels that a work-group takes
AREA_THREADS = 128  # in such a group, at most
# A group that also resizes makes a *piece* of the result, from a *source* of the last level.
SOURCE_WIDTH, SOURCE_HEIGHT, PIECE_HEIGHT = 2 * AREA_WIDTH, 32, 20  # at most
FILL_CHUNKS = 4096  # that a work-group fills
SECTOR = 32  # bytes: the least that a GPU's memory moves
RANGE_SECTORS = 2 * 3 * RANGE**2 // SECTOR  # for the details of a range
LIST_LENGTH = TILE_WIDTH * TILE_HEIGHT + 8  # entries for a tile's live nodes; one more is touched
THE_TOP = -1  # in place of a step's number
CHUNK = record(("words", np.uint32, (4,)))

# The inbox begins with a word in which the parser reports, and then a PICTURE for each picture.
REPORT_BYTES = ALIGNMENT
PICTURE = record(
    *((name, np.int32) for name in ("file", "tiles", "program")),  # bytes into the inbox
    ("taps", np.int32, (2,)),  # likewise: across and down
    ("length", np.int32),  # of the file
    ("head", np.int32),  # see `pyramid.plan.Stream`
    # The parser sets this: a bit for each plane that is smooth below level 1, at it, and above it.
    ("smooth", np.int32),
    ("slot", np.int32),  # its place in the part's result
    *((name, np.uint32) for name in ("cleared", "own")),  # sectors into the scratch
)

# What decodes pictures of one shape. A DOUBLING follows for each step, and one for the root.
PROGRAM = record(
    ("levels", np.int64),  # bytes into the picture's own scratch
    ("copy", np.int64),  # samples from there to their second copy, or 0 if there is none
    # Bytes into that scratch too: the last level once it is resized down, and the parser's lists.
    *((name, np.int64) for name in ("resized", "lists")),
    *((name, np.int32) for name in ("planes", "steps")),
    *((name, np.int32) for name in ("parsed", "doubled")),  # steps, by the launches for the top
    ("fused", np.int32),  # steps that the launch for the pixels does: the last two, or none
    ("found", np.int32),  # the last steps, whose maps the decoder finds
    ("given", np.int32, (4,)),  # the window of any such pixels, in what stands for the root
    *((name, np.int32) for name in ("left", "top")),  # of what is shown, in the last level
    ("resized_stride", np.int32),
    ("taps", np.int32, (2,)),  # for each pixel, across and down; or zeros
    ("piece", np.int32, (2,)),  # its sides, if there are taps and fused steps; or zeros
)

MAPS_AT_ONCE = 16  # that a work-group takes
MAPPING = record(
    *((name, np.int32) for name in ("left", "top")),  # its patch, in what the step above has made
    ("entry", np.uint32),  # its range's, in the index
    ("turn", np.int32),
)

DOUBLING = record(
    *((name, np.int64) for name in ("target", "target_size")),  # samples into the levels; a plane's
    ("maps", np.int64),  # bytes into the picture's own scratch
    ("details", np.uint32),  # sectors into that
    ("index", np.int32),  # words into the scratch that is cleared
    *((name, np.int32) for name in ("target_stride", "ranges", "ranges_across")),
    *((name, np.int32) for name in ("tiles", "tiles_wide")),  # of the window
    *((name, np.int32) for name in ("x", "y")),  # its corner, in the target of the step above
    *((name, np.int32) for name in TILING.names or ()),
)

# The inbox of motion compensation has WEIGHTS, a MOTION for each frame, and then their bytes.
WEIGHTS = record(
    ("filters", np.int8, motion.FILTERS.shape),
    ("across", np.int8, motion.RAMP_ACROSS.shape),
    ("down", np.int8, motion.RAMP_DOWN.shape),
)
MOTION = record(
    *((name, np.int64) for name in ("start", "length")),  # of its bytes, in the inbox
    *((name, np.int64) for name in ("target", "source")),  # the frame, and the one before it
    ("gain", np.int32),  # how many times its residual counts
)
