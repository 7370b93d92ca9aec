"""The boards that have met their clock in place and route. docs/board.md has the runs."""

import dataclasses
from typing import Any

from fernboard_hw.board.parameters import CLIP_ROOM, USUAL_MOTION_ROWS, Board, configure

_720P: dict[str, Any] = {"codes": "v2", "max_width": 1280, "max_height": 720}
_MET = (
    *(configure("modern", codes=codes, lanes=n) for codes in ("v2", "legacy") for n in (1, 4)),
    *(configure("1987", codes=codes) for codes in ("v2", "legacy")),
    configure("modern"),
    configure("modern", codes="v2", bits=13),
    configure("modern", codes="v2", motion_rows=USUAL_MOTION_ROWS, **CLIP_ROOM),
    configure("modern", **_720P, held_kib=64, list_kiwords=12),
    configure("modern", **_720P, held_kib=48, list_kiwords=11, lanes=4, clock=70.0),
)


def is_met(board: Board) -> bool:
    """Say whether this very board has met its clock, or a higher one."""
    return any(
        board.clock <= met.clock and dataclasses.replace(board, clock=met.clock) == met
        for met in _MET
    )
