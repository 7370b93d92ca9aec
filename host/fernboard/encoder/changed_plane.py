"""Encodes one plane of a clip, frame after frame, as changes to what the decoder has."""

import numpy as np
from numpy.typing import NDArray

from fernboard.encoder import block_decisions
from fernboard.encoder.lasting_plane import LastingPlane, on_canvas
from fernboard.encoder.native import decode_canvas, read_plane
from fernboard.formats.fern import ans, symbol_writer
from fernboard.formats.fern.changes_reader import read_changes
from fernboard.formats.fern.changes_writer import Before, Change, spread_out, write_changes
from fernboard.formats.fern.distributions import NUMBER
from fernboard.formats.fern.fields import quantum
from fernboard.images.resample import Level

# What each action costs, in bits, and a table that suits the shifts. They are not learnt from the
# clip, which gained nothing.
_ACTION_BITS = np.array([2, 1, 3.5, 2], np.float32)
_SHIFT_CHOICE = 12


class ChangingPlane:
    """A plane as the decoder has it. It starts from that of a key frame."""

    def __init__(self, key: bytes, size: tuple[int, int], threads: int) -> None:
        self._threads = threads
        self._outline, self._table = read_plane(key, *size)
        self._shown = decode_canvas(self._outline, self._table, 0, threads)
        self._unsettled = np.zeros([side // 2 for side in self._shown.shape], bool)

    def follow(
        self,
        plane: Level,
        due: NDArray[np.bool_],
        lives: Level,
        step: int,
        price: float,
        rounds: tuple[int, ...],
    ) -> bytes:
        """Return the changes that lead to the next frame. `due` and `lives` are of size 1.

        Each round searches for domains, chooses, and decodes: the next then knows what the new
        domains hold, and what has become of the kept maps that use them.
        """
        due = on_canvas(due, self._shown.shape) | self._unsettled
        if not due.any():
            return b""
        top, before = self._outline[0], spread_out(self._outline, self._table)
        fresh = LastingPlane(plane, lives, self._threads)
        kept, trial = self._shown.copy(), self._shown
        tallies = block_decisions.tally(fresh.levels[0], kept, self._shown, due, price, top)
        for number, windows in enumerate((*rounds, 0)[: max(len(rounds), 2)]):
            fresh.expect_frame(trial, due, stale=not number)
            needy = {
                size: block_decisions.worth_searching(tallies[size], size, price)
                for size in tallies
            }
            fresh.find_domains(price, windows, lambda _part: None, needy)
            data, finest = self._write(fresh, before, tallies, step, price)
            table, trial = self._table, self._shown
            if data:
                fault, table = read_changes(
                    ans.ENTRIES, ans.TABLES, data, 0, len(data), self._outline, *self._table
                )
                assert not fault
                trial = decode_canvas(self._outline, table, 0, self._threads)
            judged = tallies[1][..., block_decisions.QUIET] == 0
            block_decisions.note_kept(trial, *finest, kept)
            tallies = block_decisions.tally(fresh.levels[0], kept, self._shown, due, price, top)
        # What the last round disturbed is judged with the next frame.
        self._unsettled = (tallies[1][..., block_decisions.QUIET] == 0) & ~judged
        self._table, self._shown = table, trial
        return data

    def _write(
        self,
        fresh: LastingPlane,
        before: list[Before],
        tallies: dict[int, Level],
        step: int,
        price: float,
    ) -> tuple[bytes, Change]:
        """Return the best changes, and what became of the blocks of size 1."""
        top, (layers, fresh_costs) = self._outline[0], fresh.choose(step, price)
        wanted: list[Change] = []
        shift_bits = symbol_writer.costs(NUMBER, _SHIFT_CHOICE)[0]
        below: Level = np.empty((0, 0), np.float32)
        for size in range(1, top + 1):
            depth, shape = top - size, before[top - size].roles.shape
            change = Change(np.empty(shape, np.uint8), np.empty(shape, np.int32))
            costs = np.empty(shape, np.float32)
            block_decisions.weigh(
                tallies[size], fresh.levels[size], fresh_costs[depth], *before[depth],
                _ACTION_BITS, shift_bits, below, size, quantum(step, size), price, *change, costs,
            )  # fmt: skip
            wanted.insert(0, change)
            below = costs
        return write_changes(before, wanted, layers, step), wanted[-1]
