"""Writes a changed plane: walks the tree of changes from the top, as the reader will."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fernboard.core.code import Outline, Table
from fernboard.formats.fern import symbol_writer
from fernboard.formats.fern.fields import quantum, varint
from fernboard.formats.fern.symbol_writer import Tokens, number_token, token
from fernboard.formats.fern.v1 import changes, means
from fernboard.formats.fern.v1.changes import KEPT, OPENED, RENEWED, SHIFTED
from fernboard.formats.fern.v1.means import Grid
from fernboard.formats.fern.v1.native_writer import Layer, write_size
from fernboard_kernels.arithmetic import SAMPLE_LIMIT
from fernboard_kernels.jit import helper, kernel, signed
from fernboard_kernels.v1.plan import BRANCH, FLAT, MAPPED, ROLES, Maps

Bytes = NDArray[np.uint8]
Blocks = NDArray[np.uint16]  # rows of x, y and the context of the role

# In place of a role, for a block that lies inside a larger one: that one's role plus INSIDE.
INSIDE = ROLES


class Before(NamedTuple):
    """What every block of one size was in the frame before. Arrays are [y, x]."""

    roles: Bytes
    means: NDArray[np.int16]


class Change(NamedTuple):
    """What would become of every block of one size, if the tree of changes reached it.

    The writer leaves in both arrays what did become of each: a block inside a leaf of that tree has
    the leaf's action, and `shifts` is then in samples.
    """

    actions: Bytes
    shifts: NDArray[np.int32]  # of the mean, in quanta


def spread_out(outline: Outline, table: Table) -> list[Before]:
    """Return a table as arrays, for each size from the top down to 1."""
    (top, width, height), (maps, groups) = outline, table
    result = [Before(np.zeros((0, 0), np.uint8), np.zeros((0, 0), np.int16))]
    for size in range(top, 0, -1):
        shape = height >> size, width >> size
        result.append(Before(np.empty(shape, np.uint8), np.empty(shape, np.int16)))
        _spread(maps, groups[size], size, *result[-2], *result[-1])
    return result[1:]


@kernel
def _spread(
    maps: Maps,
    group: NDArray[np.int64],
    size: int,
    parent_roles: Bytes,
    parent_means: NDArray[np.int16],
    roles: Bytes,
    values: NDArray[np.int16],
) -> None:
    for y in range(2 * parent_roles.shape[0]):
        for x in range(2 * parent_roles.shape[1]):
            role = parent_roles[y >> 1, x >> 1]
            roles[y, x] = role + INSIDE if role < INSIDE else role
            values[y, x] = parent_means[y >> 1, x >> 1]
    for role in range(MAPPED, ROLES):
        for block in maps[group[role] : group[role + 1]]:
            y, x = signed(block.y) >> size, signed(block.x) >> size
            roles[y, x], values[y, x] = role, block.value


def write_changes(
    before: Sequence[Before], wanted: Sequence[Change], layers: Sequence[Layer], step: int
) -> bytes:
    """Return a plane's bytes, which are none if all is kept.

    The three sequences run from the top size to 1. `layers` say what fresh blocks are.
    """
    top, (rows, columns) = len(layers), before[0].roles.shape
    listed = np.indices((1, rows, columns), np.uint16).reshape(3, -1).T[:, ::-1].copy()
    inherited, parent = listed[:0], Change(np.zeros((0, 0), np.uint8), np.zeros((0, 0), np.int32))
    grid = np.empty(means.grid_length(columns, rows), np.int16)
    used: list[int] = []  # the slots
    pieces, branches = [], 0
    for depth, (old, change, layer) in enumerate(zip(before, wanted, layers, strict=True)):
        rows, columns = old.roles.shape
        slot, unit = changes.SLOTS_PER_SIZE * depth, quantum(step, top - depth)
        words = np.empty(2 * len(listed) + 2, np.uint32)
        opened = np.empty((4 * len(listed), 3), np.uint16)
        fresh = np.concatenate([inherited, listed])
        count, opens, renewals, stay = _write_actions(
            *old, *parent, *change, layer.roles, listed, slot, unit, grid, opened,
            fresh[len(inherited) :], words,
        )  # fmt: skip
        pieces.append(words[:count])
        used += range(slot, slot + changes.ACTION_SLOTS * bool(len(listed)))
        fresh, slot = fresh[: len(inherited) + renewals], slot + changes.ACTION_SLOTS
        fine = np.empty(means.grid_length(2 * columns, 2 * rows) * (depth + 1 < top), np.int16)
        inherited = np.empty((4 * len(fresh), 3), np.uint16)
        words = np.empty(4 * len(fresh), np.uint32)
        surveyed = np.empty((3, len(grid)), np.int16)
        count, split = write_size(
            *layer, fresh, slot - means.ROLE_SLOT, unit, grid, surveyed, fine, inherited, words
        )
        pieces.append(words[:count])
        used += range(slot, slot + means.SLOTS_PER_SIZE * bool(len(fresh)))
        listed, inherited, grid, parent = opened[: 4 * opens], inherited[: 4 * split], fine, change
        branches += opens + split + stay
    if (wanted[0].actions == KEPT).all():
        return b""
    choices, stream = symbol_writer.pack(np.concatenate(pieces), changes.FAMILIES_PER_SIZE * top)
    chosen = bytes([len(used), *(choices[slot] for slot in used)])
    return struct.pack("<H", step) + varint(branches) + chosen + stream


@helper
def _write_digits(
    actions: Bytes, listed: Blocks, slot: int, second: bool, words: Tokens, count: int
) -> int:
    """Write the first or the second digits of the actions, four to a token. Return the count."""
    symbol, weight = 0, 1
    for at in range(len(listed) + 3):
        digit = FLAT  # to fill the last symbol
        if at < len(listed):
            action = signed(actions[listed[at, 1], listed[at, 0]])
            if second and action < SHIFTED:
                continue
            digit = action - 1 if second else min(action, SHIFTED)
        symbol, weight = symbol + digit * weight, weight * 3
        if weight == 3**4:
            words[count] = token(slot, 0, symbol, 0)
            symbol, weight, count = 0, 1, count + 1
    return count


@kernel
def _write_actions(
    old_roles: Bytes,
    old_means: NDArray[np.int16],
    parent_actions: Bytes,
    parent_shifts: NDArray[np.int32],
    actions: Bytes,
    shifts: NDArray[np.int32],
    roles: Bytes,
    listed: Blocks,
    slot: int,
    unit: int,
    grid: Grid,
    opened: Blocks,
    renewed: Blocks,
    words: Tokens,
) -> tuple[int, int, int, int]:
    """Write the tokens of one size's listed blocks, and put in `grid` all but the inherited means.

    Return the numbers of tokens, of opened blocks, of renewed ones and of old branches that stay.
    """
    for at in range(len(listed)):
        x, y = signed(listed[at, 0]), signed(listed[at, 1])
        shifts[y, x] *= actions[y, x] >= SHIFTED
        if KEPT <= actions[y, x] <= SHIFTED and old_roles[y, x] >= INSIDE:  # it has no row to keep
            actions[y, x], roles[y, x] = RENEWED, FLAT
    count = _write_digits(actions, listed, slot + changes.ACTION_SLOT, False, words, 0)
    count = _write_digits(actions, listed, slot + changes.KIND_SLOT, True, words, count)
    opens = renewals = stay = 0
    for action in (SHIFTED, RENEWED):
        for at in range(len(listed)):
            x, y = signed(listed[at, 0]), signed(listed[at, 1])
            if actions[y, x] == action:
                words[count] = number_token(slot + changes.SHIFT_SLOT, 0, shifts[y, x])
                count += 1
    for at in range(len(listed)):
        x, y = signed(listed[at, 0]), signed(listed[at, 1])
        shifts[y, x] *= unit
        if actions[y, x] == RENEWED:
            renewed[renewals, 0], renewed[renewals, 1] = x, y
            renewed[renewals, 2] = changes.RENEWED_CONTEXT
            renewals += 1
        elif actions[y, x] == OPENED:
            for child in range(4):
                opened[4 * opens + child, 0] = 2 * x + (child & 1)
                opened[4 * opens + child, 1] = 2 * y + (child >> 1)
            opens += 1
    rows, columns = actions.shape
    for y in range(rows):
        for x in range(columns):
            if parent_actions.size and parent_actions[y >> 1, x >> 1] != OPENED:
                actions[y, x] = parent_actions[y >> 1, x >> 1]
                shifts[y, x] = parent_shifts[y >> 1, x >> 1]
                if actions[y, x] == RENEWED:
                    continue
            mean = old_means[y, x] + shifts[y, x]
            grid[means.cell(x, y, columns)] = min(max(mean, -SAMPLE_LIMIT), SAMPLE_LIMIT)
            stay += KEPT <= actions[y, x] <= SHIFTED and old_roles[y, x] == BRANCH
    return count, opens, renewals, stay
