"""Turns probabilities into the alias table of a Game."""

import numpy as np
from numpy.typing import NDArray

from fernboard_kernels.chaos.game import DRAW_BITS, Reals


def alias_table(chances: Reals) -> tuple[NDArray[np.int16], int]:
    """Return the words for every row of chances, and the bits of a slot's number."""
    bits = (chances.shape[1] - 1).bit_length()
    return np.array([_words(_draws(row), bits) for row in chances], np.int16).ravel(), bits


def _draws(chances: Reals) -> list[int]:
    """Share out the draws. Whatever can happen gets at least one."""
    possible = chances > 0
    spare = (1 << DRAW_BITS) - possible.sum()
    wanted = (chances * (1 << DRAW_BITS) - possible).clip(0).cumsum()
    return (
        (np.diff(np.rint(wanted * (spare / wanted[-1])), prepend=0) + possible).astype(int).tolist()
    )


def _words(draws: list[int], bits: int) -> list[int]:
    room = 1 << DRAW_BITS - bits
    draws = draws + [0] * ((1 << bits) - len(draws))
    # A slot that one row fills is its own alias.
    words = [-room // 2 << bits | slot for slot in range(len(draws))]
    short = [slot for slot, count in enumerate(draws) if count < room]
    over = [slot for slot, count in enumerate(draws) if count > room]
    while short:
        slot, giver = short.pop(), over[-1]
        words[slot] = draws[slot] - room // 2 << bits | giver
        draws[giver] -= room - draws[slot]
        if draws[giver] <= room:
            over.pop()
        if draws[giver] < room:
            short.append(giver)
    return words
