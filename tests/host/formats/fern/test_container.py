import struct
import tracemalloc
import zlib

import codes
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.checks import MAX_PROFILE
from fernboard.core.code import Layout
from fernboard.diagnostics.stress_files import random_file
from fernboard.formats.fern.container import HEADER
from fernboard.formats.fern.fields import varint
from fernboard.formats.fern.v1.frames import write_fern


@pytest.fixture(scope="module")
def data():
    return codes.golden("colour-420")


def changed(data, at, new):
    return codes.resealed(data[:at] + new + data[at + len(new) :])


def with_records(data, *records):
    """Put records in front of a file's only one."""
    result, unchecked = b"", data[: HEADER.size]
    for body in [
        *(tag + varint(len(each)) + each for tag, each in records),
        data[HEADER.size : -4],
    ]:
        result += codes.resealed(unchecked + body + bytes(4))
        unchecked = b""
    return result


def test_every_truncation_is_refused(data):
    for whole in (data, with_records(data, (b"P", zlib.compress(b"profile")))):
        for length in range(1, len(whole)):
            with pytest.raises(FernError, match="cut short"):
                fernboard.load(whole[:length])


def test_every_flipped_bit_is_refused(data):
    for whole in (data, with_records(data, (b"P", zlib.compress(b"profile")))):
        for bit in range(8 * len(whole)):
            damaged = bytearray(whole)
            damaged[bit // 8] ^= 1 << bit % 8
            with pytest.raises(FernError):
                fernboard.load(damaged)


@pytest.mark.parametrize(
    "content, cause",
    [(b"", "empty"), (b"\x89PNG\r\n\x1a\n" + bytes(30), "not a .fern"), (b"x", "not a .fern")],
)
def test_empty_and_foreign_files_are_named_as_such(content, cause):
    with pytest.raises(FernError, match=cause):
        fernboard.load(content)


def test_bytes_after_the_end_are_refused(data):
    with pytest.raises(FernError, match="after its end"):
        fernboard.load(data + b"\n")


def test_what_a_newer_version_may_write_says_so(data):
    frame = HEADER.size + 1 + len(varint(len(data) - 18))
    newer = [
        data[:4] + b"\x03" + data[5:],  # whose checksum may be of another sort
        changed(data, 10, b"\x03"),
        changed(data, frame, b"\x07"),
        with_records(data, (b"X", b"new")),
    ]
    for each in newer:
        with pytest.raises(FernError, match="newer fernboard"):
            fernboard.load(each)


def test_a_record_in_lower_case_is_skipped(data):
    noted = with_records(data, (b"n", b"a note"))
    np.testing.assert_array_equal(fernboard.decode(noted), fernboard.decode(data))


@pytest.mark.parametrize(
    "at, new", [(4, b"\0"), (5, b"\0"), (5, b"\x05"), (5, b"\x09"), (6, b"\0\0")]
)
def test_a_senseless_header_is_refused(data, at, new):
    with pytest.raises(FernError, match="header makes no sense"):
        fernboard.load(changed(data, at, new))


@pytest.mark.parametrize(
    "payloads",
    [
        [b"not zlib"],
        [zlib.compress(b"")],
        [zlib.compress(b"a") + b"more"],
        [zlib.compress(bytes(MAX_PROFILE + 1))],
        [zlib.compress(b"a")] * 2,
    ],
    ids=["junk", "empty", "overlong", "bomb", "twice"],
)
def test_a_bad_profile_is_refused(data, payloads):
    with pytest.raises(FernError, match="ICC"):
        fernboard.load(with_records(data, *((b"P", each) for each in payloads)))


@pytest.mark.parametrize(
    "kind, side, plane",
    [
        ("native", 65535, b""),  # past the pixel limit
        ("native", 16384, b"\0\0\0\0\0\0" + bytes(9)),  # a root for every pixel
        ("native", 16384, b"\6\0\0\0" + varint(80_000_000) + bytes(40)),
        ("classic", 16384, b"\1" + bytes(20)),
    ],
)
def test_a_small_file_that_claims_much_is_refused_before_memory_is_taken(data, kind, side, plane):
    bomb = write_fern(Layout(side, side, 1, False), kind, [plane])
    fernboard.load(random_file(0, kind, "calm"))  # compiles
    tracemalloc.start()
    try:
        with pytest.raises(FernError, match=r"past the limit|data ends"):
            fernboard.decode(bomb)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["native", "classic"])
def test_planes_of_any_short_length_are_refused(kind):
    for length in range(5):
        with pytest.raises(FernError, match="invalid"):
            fernboard.load(write_fern(Layout(8, 8, 1, False), kind, [b"\1" * length]))


def test_a_domain_outside_a_narrower_canvas_is_refused():
    narrower = changed(codes.baharav(4), 6, struct.pack("<HH", 8, 16))  # as many blocks
    with pytest.raises(FernError, match="domain lies outside"):
        fernboard.load(narrower)


@pytest.mark.parametrize("kind", ["native", "classic"])
def test_nonsense_under_a_valid_checksum_is_refused_or_is_another_valid_code(kind):
    rng = np.random.default_rng(1)
    causes, decoded = set(), 0
    for seed in range(12):
        data = random_file(seed, kind, "wild", (40, 24))
        for _ in range(250):
            try:
                code = fernboard.load(codes.nonsense(data, rng), max_pixels=100_000)
            except FernError as error:
                causes.add(str(error))
                continue
            decoded += 1
            expected = fernboard.decode(code, backend="reference")
            np.testing.assert_array_equal(fernboard.decode(code), expected)
    for cause in ("table", "ends before", "domain lies", "out of range", "does not end", "size"):
        assert any(cause in each for each in causes), cause
    assert 0 < decoded < 1000
