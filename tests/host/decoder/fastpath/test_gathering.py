"""Gathering gives the general reader's Plans, or leaves a file to it."""

import zlib

import codes
import numpy as np

import fernboard
from fernboard.api.load import unchecked
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder import execution
from fernboard.decoder.fastpath.gathering import gather
from fernboard.diagnostics.stress_files import STYLES, random_file

OPTIONS, SHAPE = DecodeOptions(size=(20, 30)), (30, 20, 3)


def with_records(data, *records):
    return codes.with_payloads(data, [*records, *codes.payloads(data)])


def assert_same_plan(plan, source):
    code = unchecked(source, None, None, OPTIONS.max_pixels)
    (data, head, tiles), schedule = execution.plan(record_of(code), OPTIONS)
    assert (plan.stream.data, plan.stream.head, plan.schedule) == (data, head, schedule)
    np.testing.assert_array_equal(plan.stream.tiles, tiles)


def test_plain_files_are_gathered_and_the_rest_are_left(tmp_path):
    plain, profile = random_file(0, "pyramid", "wild", (140, 70), 3), ("P", zlib.compress(b"icc"))
    (tmp_path / "a.fern").write_bytes(plain)
    taken = [
        plain,
        with_records(plain, profile),
        tmp_path / "a.fern",
        random_file(1, "pyramid", "calm", (9, 9), 3),
    ]
    skippable = with_records(plain, ("a", b"note"))
    left = [
        skippable,
        with_records(plain, ("P", b"not zlib")),
        with_records(plain, profile, profile),
        random_file(0, "pyramid", "calm", (9, 9), 1),
        random_file(0, "native", "calm", (9, 9), 3),
        fernboard.encode(np.zeros((8, 8, 3), np.uint8), lossless=True),
        plain[:11] + b"P" + b"\xff" * 9,
        plain[:11],
        tmp_path,
        None,
    ]
    sources = [*taken, record_of(fernboard.load(skippable)), *left]
    files, numbers = gather(sources, False, OPTIONS, SHAPE)
    assert numbers == list(range(len(taken) + 1, len(sources)))
    for plan, source in zip(files, [*taken, skippable], strict=False):
        assert_same_plan(plan, source)
    assert_same_plan(files[1:4][2], taken[3])


def test_no_damaged_file_is_taken_that_the_reader_would_refuse():
    rng, sources = np.random.default_rng(0), []
    for seed in range(400):
        data = random_file(seed % 20, "pyramid", STYLES[seed % 2], (33, 70), 3)
        data = with_records(data, *[("P", zlib.compress(b"icc"))] * (seed % 3 == 0))
        flipped = bytearray(data)
        flipped[rng.integers(len(data))] ^= 1 << rng.integers(8)
        sources += [
            codes.nonsense(data, rng),
            bytes(flipped),
            data[: rng.integers(len(data))],
            data + b"\0",
        ]
    files, left = gather(sources, True, OPTIONS, SHAPE)
    assert 100 < len(sources) - len(left) < 400
    for number, source in enumerate(sources):
        if number not in left:
            assert_same_plan(files[number], source)
