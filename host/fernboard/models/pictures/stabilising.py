"""Makes sure that a plane of maps settles.

No bound on single scales ensures that, once they may pass 1 or a map has several (section 5.2.3).
"""

import numpy as np

from fernboard.models.pictures.mapped import SCALE, MappedPlane


def tame(plane: MappedPlane) -> None:
    """Shrink the scales of the maps that still move, until none does. The file's size is kept."""
    while (moving := plane.settle()[1]).any():
        shrunk = False
        for group in plane.groups:
            own = np.asarray(group.blocks.read(moving).any(axis=1))
            scales = group.links[..., SCALE]
            # The steepest go first: the others may move only because these do.
            steep = own[:, None] & (abs(scales) > max(abs(scales[own]).max(initial=0) * 3 // 4, 1))
            scales[steep] = np.sign(scales[steep]) * np.maximum(abs(scales[steep]) * 3 // 4, 1)
            shrunk |= bool(steep.any())
        if not shrunk:
            return
