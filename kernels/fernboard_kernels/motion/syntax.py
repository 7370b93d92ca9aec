"""The constants of motion compensation, which docs/format.md specifies.

A frame is cut into *ranges*. The *field* has, for each, a motion vector in quarter pixels, and
whether it is *kept*: then the frame's residual is not added there.
"""

import numpy as np
from numpy.typing import NDArray

Field = NDArray[np.int16]  # [row, column, ACROSS or DOWN or KEPT or a spare 0]

MOTION_RANGE = 16  # pixels a side
ACROSS, DOWN, KEPT, FIELD_WORDS = 0, 1, 2, 4
VECTOR_BITS = 12  # of each signed component
LONGEST_PREFIX = 24  # zeros of an Exp-Golomb code

WEIGHT_BITS = 6  # of fraction, in the filters and the ramps
FILTER_TAPS, FILTER_LEAD = 6, 2  # the latter come before the pixel
# A pan filters the same pixels again in every frame, so a gain of even 5% too much at some
# frequency, or too little, costs a tenth of the bytes or more.
FILTERS = np.array(
    [[0, 0, 64, 0, 0, 0], [2, -8, 57, 17, -5, 1], [2, -9, 39, 39, -9, 2], [1, -5, 17, 57, -8, 2]],
    np.int8,
)

# A range's prediction goes on into the next one, and fades out there as that one's fades in. With
# five columns more, a row of it in colour is 63 bytes: one AVX-512 register.
OVERLAP_ACROSS, OVERLAP_DOWN = 5, 8
RAMP_ACROSS, RAMP_DOWN = np.array([9, 20, 32, 44, 55]), np.array([5, 12, 20, 28, 36, 44, 52, 59])


def field_shape(width: int, height: int) -> tuple[int, int, int]:
    return -(-height // MOTION_RANGE), -(-width // MOTION_RANGE), FIELD_WORDS
