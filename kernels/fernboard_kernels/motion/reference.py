"""The `reference` executor's motion compensation: its definition, in integer NumPy."""

import numpy as np

from fernboard_kernels.arithmetic import MID_GREY, Words
from fernboard_kernels.motion.syntax import (
    ACROSS,
    DOWN,
    FILTER_LEAD,
    FILTER_TAPS,
    FILTERS,
    KEPT,
    MOTION_RANGE,
    OVERLAP_ACROSS,
    OVERLAP_DOWN,
    RAMP_ACROSS,
    RAMP_DOWN,
    WEIGHT_BITS,
    Field,
)
from fernboard_kernels.plan import Pixels


class Compensator:
    """Holds a frame, and makes the next of it, as `cpu.Compensator` does."""

    def __init__(self, width: int, height: int, channels: int, threads: int) -> None:
        self._shape = height, width, channels

    def hold(self, pixels: Pixels) -> None:
        self._frame = pixels.reshape(self._shape).copy()

    def pixels(self) -> Pixels:
        return self._frame.copy()

    def advance(self, field: Field, out: Pixels, gain: int) -> None:
        residual = out.reshape(self._shape) if gain else None
        self._frame = compensate(self._frame, field, residual, gain > 1)
        out[...] = self._frame.reshape(out.shape)


def compensate(before: Pixels, field: Field, residual: Pixels | None, doubles: bool) -> Pixels:
    """Return a frame, given the one before it. Pictures are [y, x, channel]."""
    frame = predict(before, field)
    if residual is not None:
        kept = field[..., KEPT].repeat(MOTION_RANGE, 0).repeat(MOTION_RANGE, 1)
        change = residual.astype(np.int32) - MID_GREY << doubles
        frame += change * (1 - kept[: len(frame), : frame.shape[1], None])
    return frame.clip(0, 255).astype(np.uint8)


def predict(before: Pixels, field: Field) -> Words:
    strips: list[Words] = []
    for row, vectors in enumerate(field):
        blocks = _domains(before, row, vectors)
        head, tail = blocks[1:, :, :OVERLAP_ACROSS], blocks[:-1, :, MOTION_RANGE:]
        head[...] = _faded(tail, head, RAMP_ACROSS[:, None])
        strip = np.hstack(list(blocks[:, :, :MOTION_RANGE]))
        if strips:
            above = strips[-1][MOTION_RANGE:]
            strip[:OVERLAP_DOWN] = _faded(above, strip[:OVERLAP_DOWN], RAMP_DOWN[:, None, None])
        strips.append(strip)
    return np.vstack([each[:MOTION_RANGE] for each in strips])[: len(before), : before.shape[1]]


def _domains(before: Pixels, row: int, vectors: Field) -> Words:
    """Return [range, y, x, channel] for a row of ranges, each with its overlap."""

    def places(first: Words | int, component: Words, overlap: int, side: int) -> Words:
        start = first + (component.astype(np.int64) >> 2) - FILTER_LEAD
        length = MOTION_RANGE + overlap + FILTER_TAPS - 1
        return (start[:, None] + np.arange(length)).clip(0, side - 1)

    lefts = MOTION_RANGE * np.arange(len(vectors))
    y = places(MOTION_RANGE * row, vectors[:, DOWN], OVERLAP_DOWN, len(before))
    x = places(lefts, vectors[:, ACROSS], OVERLAP_ACROSS, before.shape[1])
    blocks: Words = before[y[:, :, None], x[:, None]].astype(np.int32)
    for axis, component in ((2, ACROSS), (1, DOWN)):
        runs = np.lib.stride_tricks.sliding_window_view(blocks, FILTER_TAPS, axis)
        blocks = _rounded(np.einsum("nyxct,nt->nyxc", runs, FILTERS[vectors[:, component] & 3]))
    return blocks


def _rounded(total: Words) -> Words:
    return (total + (1 << WEIGHT_BITS - 1) >> WEIGHT_BITS).clip(0, 255)


def _faded(old: Words, new: Words, ramp: Words) -> Words:
    return _rounded(old * ((1 << WEIGHT_BITS) - ramp) + new * ramp)
