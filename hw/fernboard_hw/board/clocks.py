"""The clock rates that place and route has met, on an ECP5 of the slowest grade.

docs/board.md has the runs. A frame rate is quoted at one of these wherever there is one.
"""

import dataclasses

from fernboard_hw.board.parameters import Board, configure

_MET = (
    configure("modern", codes="v2"),
    configure("modern", codes="v2", lanes=4),
    configure("modern", codes="legacy"),
    configure("modern", codes="legacy", lanes=4, clock=50.0),
    configure("1987", codes="v2"),
    configure("1987", codes="legacy"),
)


def is_met(board: Board) -> bool:
    """Say whether this very board has met its clock."""
    return any(
        board.clock <= met.clock and dataclasses.replace(board, clock=met.clock) == met
        for met in _MET
    )


def quoted(board: Board) -> Board:
    """Return a board whose clock is no higher than what several lanes have met, if it has them."""
    slower = [
        met.clock
        for met in _MET
        if board.codes in (met.codes, "all") and met.lanes > 1 and board.lanes > 1
    ]
    return dataclasses.replace(board, clock=min([board.clock, *slower]))
