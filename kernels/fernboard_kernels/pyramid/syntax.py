"""The constants of version 2's bitstream, which docs/format.md specifies.

A *node* is a sample of a level, with the three details that split it into four of the next finer
one. It is *live* if the file has a symbol for it, and a *branch* if some of its children may be.
"""

import numpy as np

from fernboard_kernels.plan import side_at

TILE_WIDTH, TILE_HEIGHT = 64, 16  # nodes, at every level
MOST_PLANES = 4
MOST_TILE_BYTES = 1 << 15  # more than a parser can take from a tile, whatever its bits

# The head has these bytes for each plane: its flags, its root, and a grade for each level.
FLAGS_AT, ROOT_AT, GRADES_AT = 0, 1, 3
GRADED_LEVELS = 7  # coarser levels have the grade of this one
HEAD_BYTES = GRADES_AT + GRADED_LEVELS
SHARP = 1  # no smooth doubling, and the code tables for drawings
VARIES = 2  # each block has a coarseness (the first plane) or a gain (Cb and Cr)
SOFT = 4  # though it is sharp, level 1 is doubled smoothly, as suits anti-aliased edges

# A *block* is a node of this level. Its coarseness and its gains hold for the levels under it.
BLOCK_LEVEL = 5
COARSENESSES, GAINS = 16, 32
GAIN_BITS = 4  # of fraction
BLOCK_FIELDS = 3  # the coarseness, and the gains of Cb and Cr

GRADES_PER_OCTAVE = 24
# The quantiser's step for each grade, in samples.
QUANTA = np.array([round(12 * 2 ** (grade / GRADES_PER_OCTAVE)) for grade in range(241)], np.int16)
LUMA_RISE, CHROMA_RISE = 6, 3  # grades for each unit of coarseness

# A node's symbol has the bit lengths of its three counts, in four bits each, and then this bit.
BRANCHES = 1 << 12
SYMBOL_BITS = 13
ESCAPE = 1 << SYMBOL_BITS  # the symbol follows as raw bits
REPEAT = ESCAPE + 1  # the node is like the one before it, as along the straight edges of a drawing
LONGEST_COUNT = 10  # bits
LARGEST_COUNT = (1 << LONGEST_COUNT) - 1

# A node's *mark* is what its children's contexts are made of: its activity in the low byte, then
# seven bits of its direction, and the sign bit if it is a branch. Marks can be summed as they are.
BRANCH_MARK = -0x8000
KINDS, LEVEL_CLASSES = 4, 5  # smooth and sharp, of luma and chroma; levels 1 to 4, and the rest
ACTIVITIES, DIRECTIONS, SIBLINGS, NEIGHBOURHOODS = 12, 5, 4, 16
NODE_CONTEXTS = ACTIVITIES * DIRECTIONS * SIBLINGS  # in one class
MASK_CONTEXTS = ACTIVITIES // 2 * NEIGHBOURHOODS

# A map's range is RANGE × RANGE nodes of the first plane. Its domain has twice that side in
# samples of the same level, and is read with a RING round it.
MAP_LEVELS = 3
RANGE, RING, PLACES = 4, 2, 8  # there are so many places along each axis
PATCH = 2 * (RANGE + RING)
LEAD = RING + RANGE // 2 + PLACES // 2  # from the patch of the first place to the range
SEARCH_SIDE = PATCH + PLACES - 1  # what all the places cover; a smaller level has no maps
RANGES_ACROSS = TILE_WIDTH // RANGE
RANGES = RANGES_ACROSS * TILE_HEIGHT // RANGE  # in a tile; as a gap, it ends the list
QUARTERS = np.array([1, 2, 3, 4, -1, -2, -3, -4], np.int16)  # of each scale
# A map as one word: its scale's number, its isometry, and its place across and down, in three bits
# each. The first two are its *turn*.
IS_MAP = 1 << 12


def top_level(width: int, height: int) -> int:
    """Return the level of the root, which is one sample."""
    return max((max(width, height) - 1).bit_length(), BLOCK_LEVEL)


def level_shape(width: int, height: int, level: int) -> tuple[int, int]:
    return side_at(height, level), side_at(width, level)


def tile_grid(width: int, height: int, level: int) -> tuple[int, int]:
    """Return how many tiles a level has, down and across."""
    rows, columns = level_shape(width, height, level)
    return -(-rows // TILE_HEIGHT), -(-columns // TILE_WIDTH)


def first_tile(width: int, height: int, level: int) -> int:
    """Return how many tiles the levels above this one have."""
    above = range(max(level, 0) + 1, top_level(width, height) + 1)
    return sum(down * across for down, across in (tile_grid(width, height, n) for n in above))


def has_maps(level: int, shape: tuple[int, ...]) -> bool:
    return 1 <= level <= MAP_LEVELS and min(shape) >= SEARCH_SIDE


def is_chroma(plane: int, planes: int) -> bool:
    return planes >= 3 and plane in (1, 2)


def rise(plane: int, planes: int) -> int:
    """Return the grades that a unit of a block's coarseness adds in a plane."""
    return CHROMA_RISE if is_chroma(plane, planes) else 0 if plane else LUMA_RISE


def is_smooth(flags: int, level: int) -> bool:
    """Say whether a level of a plane is doubled smoothly. Upscaling always is."""
    return not flags & SHARP or level <= bool(flags & SOFT)


def context_class(flags: int, chroma: bool, level: int) -> int:
    return (2 * (flags & SHARP) + chroma) * LEVEL_CLASSES + min(level, LEVEL_CLASSES) - 1
