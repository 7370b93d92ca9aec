"""Games that no planner would make: every word is anywhere in its range."""

import numpy as np

from fernboard.ifs.alias_table import alias_table
from fernboard_kernels.chaos.game import CLAMP, EVERY_POINT, FRESH_POINTS, OFFSET, TEAM, Game

ROWS = (1, 2, 3, 5, 8, 9, 32, 33, 100)  # on both sides of each size of small table


def random_game(seed, direct=False, side=40):
    """A `direct` one is fit for the board. It has no float twin."""
    rng = np.random.default_rng(seed)
    rows, axes, kind = ROWS[seed % len(ROWS)], 2 + seed % 2, seed // 2 % 4
    linked, condensed = kind == 1, kind == 2 and rows > 1
    worst = seed % 5 == 4

    def maps(*shape):
        words = np.zeros((*shape, OFFSET + 1), np.int16)
        most = rng.choice([8000, 32767])
        words[..., :axes] = rng.integers(-most, most + 1, (*shape, axes))
        words[..., OFFSET] = rng.integers(CLAMP[0], CLAMP[1] + 1, shape)
        if worst:
            words[..., :axes] = rng.choice([-32767, -8192, 8192, 32767], (*shape, axes))
            words[..., OFFSET] = rng.choice(CLAMP, shape)
        return words

    height, width = (int(each) for each in rng.integers(side // 2, side + 1, 2))
    viewed = not direct and seed % 3 == 0
    teams = np.zeros(rng.integers(1, 4), TEAM)
    teams["points"] = rng.choice([1, 31, 32, 33, 300, 700], len(teams))
    teams["only"], teams["left"], teams["top"] = EVERY_POINT, width // 2, height // 2
    if viewed:
        teams["only"] = rng.choice([EVERY_POINT, FRESH_POINTS if condensed else 0], len(teams))
        teams["view"] = maps(len(teams), 2)
        teams["left"] += rng.integers(-5, 6, len(teams))
    choices, slot_bits = alias_table(rng.dirichlet(np.ones(rows) / 2, rows if linked else 1))
    return Game(
        shape=(height, width),
        maps=maps(rows, axes),
        repeats=1 if direct or kind != 3 else int(rng.integers(2, 5)),
        first_fresh=int(rng.integers(1, rows)) if condensed else rows,
        choices=choices,
        slot_bits=slot_bits,
        linked=linked,
        start=rng.integers(*CLAMP, axes).astype(np.int16),
        start_row=int(rng.integers(rows)),
        warm_up=int(rng.choice([0, 1, 7, 10])),
        seed=int(rng.integers(1 << 32)),
        teams=teams,
        viewed=viewed,
        shift=15 - side.bit_length() + int(rng.integers(3)),
        exact=None,
    )
