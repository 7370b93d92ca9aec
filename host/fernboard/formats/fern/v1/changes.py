"""What the reader and the writer of a changed plane share.

A changed plane is a second quadtree, laid over that of the frame before. Its leaves say what
becomes of the blocks under them: they are kept, kept with a new mean, or coded afresh as in a still
picture. The result is a whole table of maps, so no executor knows that it is part of a clip.
"""

from fernboard.formats.fern.distributions import NATIVE_MAP, NUMBER, ROLE
from fernboard.formats.fern.v1 import means
from fernboard_kernels.arithmetic import SAMPLE_LIMIT

# What becomes of a block. Actions are coded with the tables of roles, in two steps: the first digit
# is OPENED, KEPT or else SHIFTED; for the last, a second digit is the true action less one.
OPENED, KEPT, SHIFTED, RENEWED = range(4)
SMALLEST_OPENED = 2  # a size

LARGEST_SHIFT = 2 * SAMPLE_LIMIT  # of a mean, in samples
RENEWED_CONTEXT = 3  # that a renewed block's role is coded in, for want of a parent

# Each size has three slots for its actions, and then those that it has in a still picture.
ACTION_SLOT, KIND_SLOT, SHIFT_SLOT = range(3)
ACTION_SLOTS = 3
FAMILIES_PER_SIZE = (ROLE, ROLE, NUMBER, ROLE, NATIVE_MAP, NUMBER)
SLOTS_PER_SIZE = ACTION_SLOTS + means.SLOTS_PER_SIZE
