"""Files for the tests of the board's version 2 decoder, and what it should make of each."""

import clips
import codes
import numpy as np
import spec_decoder

import fernboard
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import pyramid_planner
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import configure
from fernboard_sim.pyramid.word_lengths import ShortSmoothPyramid
from fernboard_sim.word_lengths import Precision


def roomy(preset="modern", level=0, side=300, **changes):
    """Return a decoder that any file of up to so many pixels a side fits."""
    sizes = {"max_width": side, "max_height": side, "max_planes": 4}
    sizes |= {"held_kib": max(side * side // 256, 8), "list_kiwords": max(side // 4, 8)}
    return Layout(configure(preset, **{"codes": "v2"} | sizes | changes), level)


def sound(seed, layout):
    """Return a random file that fits a decoder. Some are long and thin, to have many tiles."""
    rng, board = np.random.default_rng(seed), layout.board
    size = [
        int(rng.integers(1, min(most, rng.choice([12, 45, 100, most])) + 1))
        for most in (board.max_width, board.max_height)
    ]
    channels = int(rng.choice([1, 3] if board.max_planes == 3 else range(1, board.max_planes + 1)))
    data = random_file(seed, "pyramid", STYLES[seed % len(STYLES)], tuple(size), channels)
    return codes.random_bits(data, rng) if seed % 5 == 0 and np.prod(size) < 4000 else data


def troubled(seed, layout):
    """Return a file that is damaged in one of many ways; or now and then, a sound one."""
    rng, data = np.random.default_rng(seed), sound(seed, layout)
    at = int(rng.integers(1, len(data) if seed % 3 else 40))
    flipped = data[:at] + bytes([data[at] ^ 1 << seed % 8]) + data[at + 1 :]
    records = codes.payloads(data)
    records.insert(int(rng.integers(len(records) + 1)), (str(rng.choice([*"azHSXQ"])), b"12"))
    return [
        lambda: data,
        lambda: data[:at],
        lambda: flipped,
        lambda: data + b"\0",
        lambda: codes.nonsense(data, rng),
        lambda: codes.nonsense(data, rng),
        lambda: codes.with_longer_tile(data, -1 - seed % 5),
        lambda: codes.with_short_tiles(data, rng),
        lambda: codes.with_noise(data, rng),
        lambda: codes.with_payloads(data, records),
        lambda: rng.bytes(at),
    ][seed % 11]()


def sound_clip(seed, layout):
    rng, board = np.random.default_rng(seed), layout.board
    size = tuple(int(rng.integers(most)) + 1 for most in (board.max_width, board.max_height))
    channels = int(rng.choice([1, 3] if board.max_planes == 3 else range(1, board.max_planes + 1)))
    return random_clip(seed, STYLES[seed % len(STYLES)], size, channels, "KCCKC")


def troubled_clip(seed, layout):
    rng, data = np.random.default_rng(seed), sound_clip(seed, layout)
    at, (_, (start, end), *_) = int(rng.integers(1, len(data))), clips.frame_spans(data)
    return [
        lambda: data,
        lambda: data[:at],
        lambda: data[:at] + bytes([data[at] ^ 1 << seed % 8]) + data[at + 1 :],
        lambda: data + b"\0",
        lambda: data[:start] + data[end:],
        lambda: clips.nonsense(data, rng),
        lambda: clips.nonsense(data, rng),
    ][seed % 7]()


def assert_plays_as_the_reference(files, outcome):
    """Whatever the host takes, the board gives the same frames for."""
    for number, (data, fault) in enumerate(zip(files, outcome.faults, strict=True)):
        try:
            frames = np.concatenate(clips.decoded(data, backend="reference"))
        except fernboard.FernError:
            assert fault or _is_whole(data), number
        else:
            assert not fault, (number, fault)
            np.testing.assert_array_equal(outcome.picture(number, data[5]), frames, str(number))


def _is_whole(clip):
    """Say whether its checksums hold. The board heeds neither a key frame's mark nor the index."""
    try:
        return [tag for tag, _, _ in spec_decoder.records(clip)][-1] == "I"
    except (AssertionError, IndexError, StopIteration):
        return False


def expected(data, layout):
    """Return the pixels of a file, or None if the host refuses it or it is too large."""
    try:
        code, scale = fernboard.load(data), 2.0**-layout.level
    except fernboard.FernError:
        return None
    board = layout.board
    if code.width > board.max_width or code.height > board.max_height:
        return None
    if not board.lacking:
        return fernboard.decode(code, backend="reference", scale=scale, upscale="smooth")
    plan = pyramid_planner.plan(record_of(code), DecodeOptions(scale, upscale="smooth"))
    return ShortSmoothPyramid(plan).pixels(Precision(6 - board.lacking))


def assert_as_the_reference(files, layout, outcome):
    """Each file gives the reference's pixels, or an error just where the host gives one."""
    for number, (data, fault) in enumerate(zip(files, outcome.faults, strict=True)):
        pixels = expected(data, layout)
        if pixels is None and layout.level > 0 and not fault:
            continue  # the fault is in a tile that neither reads at this scale
        assert bool(fault) == (pixels is None), (number, fault)
        if not fault:
            np.testing.assert_array_equal(outcome.picture(number, data[5]), pixels, str(number))
