"""Isometries for scalar code, as the steps of a walk through a domain."""

from fernboard_kernels.jit import inline
from fernboard_kernels.plan import FLIP_X, FLIP_Y, TRANSPOSE


@inline
def turned_walk(
    corner: int, side: int, across: int, down: int, isometry: int
) -> tuple[int, int, int]:
    """Given a domain's corner and its steps, return those that read it in the range's order."""
    if isometry & FLIP_X:
        corner, across = corner + (side - 1) * across, -across
    if isometry & FLIP_Y:
        corner, down = corner + (side - 1) * down, -down
    return (corner, down, across) if isometry & TRANSPOSE else (corner, across, down)
