from components import waveform

from fernboard_hw.board.games import WINDOW
from fernboard_hw.v1.scoreboard import Scoreboard


def test_a_pixel_is_in_use_from_after_its_start_to_its_retirement():
    unit = Scoreboard(4)
    inputs = {
        0: [
            (unit.starts, 1),
            (unit.moves, 1),
            (unit.plots, 1),
            (unit.spot, 77),
            (unit.next_spot, 77),
        ],
        1: [(unit.starts, 0), (unit.next_spot, 78)],
        2: [(unit.spot, 78), (unit.next_spot, 77)],
        3: [(unit.spot, 77), (unit.retires, 1)],
        4: [(unit.retires, 0)],
    }
    assert waveform(unit, inputs, [unit.collides, unit.empty], 5) == [
        (0, 1),
        (1, 0),
        (0, 0),
        (1, 0),
        (0, 1),
    ]


def test_it_fills_after_a_window_of_beats_and_gives_their_tags_in_order():
    unit = Scoreboard(5)
    inputs = {
        n: [(unit.starts, n < WINDOW), (unit.tag, n + 3), (unit.answered, n > WINDOW)]
        for n in range(WINDOW + 2)
    }
    rows = waveform(unit, inputs, [unit.full, unit.awaited], 2 * WINDOW + 1)
    assert [full for full, _ in rows].index(1) == WINDOW
    assert [tag for _, tag in rows[WINDOW + 1 :]] == list(range(3, WINDOW + 3))
