"""The records that the host writes and the kernels read. Their C forms are made from these."""

from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.plan import GROUPS_SHAPE
from fernboard_kernels.pyramid.syntax import MOST_PLANES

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


def _record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    packed = np.dtype(list(fields), align=True)
    names = packed.names or ()
    formats = [packed[name] for name in names]
    layout: Any = {"names": names, "formats": formats, "itemsize": aligned(packed.itemsize)}
    return np.dtype(layout, align=True)


# A row of the table of maps, as the store keeps it.
BLOCK = _record(
    ("domain_x", np.uint16),
    ("domain_y", np.uint16),
    ("scale", np.int16),
    ("value", np.int16),
    ("children", np.int32),  # the first row of the four pixels of a BRANCH of size 1
    ("isometry", np.uint16),
    ("size", np.uint16),
)

# One plane of a batch. The inbox begins with these. Places, the 64-bit fields, count bytes.
PLANE = _record(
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
)

# Places count samples from the start of the plane's scratch.
STEP = _record(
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
SIGHT = _record(
    ("left", np.int64),
    ("top", np.int64),
    ("depth", np.int32),  # the levels from its own to the one that is known
    # Across and down: the number of taps, and the bytes from here to the first samples and weights.
    *((name, np.int32, (2,)) for name in ("taps", "firsts", "weights")),
)

# A picture of version 2. The inbox begins with these. Places count bytes.
PYRAMID = _record(
    ("doublings", np.int64),  # in the inbox
    ("symbols", np.int64),  # there too: the gains, and then each level's details and maps
    ("scratch", np.int64),
    ("stages", np.int32),  # with that for the pixels
    ("roots", np.int16, (MOST_PLANES,)),
    ("flags", np.int16, (MOST_PLANES,)),
)

# One of its steps, or what its pixels are made from. Places count samples.
THE_ROOT, ALL_BLACK = -1, -2  # in place of where a level is
DOUBLING = _record(
    ("source", np.int64),  # the means
    ("guide", np.int64),  # those that details are predicted from: in an iteration, the old ones
    *((name, np.int64) for name in ("source_size", "target", "stored", "maps")),
    *((name, np.int32) for name in ("level", "planes", "source_stride")),
    *((name, np.int32) for name in ("left", "top", "width", "height")),  # of the window
    *((name, np.int32) for name in ("level_width", "level_height", "block_stride", "block_size")),
    ("sight", np.int32),  # how many records come before the SIGHT, if there is one
)
