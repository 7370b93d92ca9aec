"""Version 2 files: the specification, damage, and what has arrived of one."""

import io
import tracemalloc
import zlib

import codes
import numpy as np
import pytest
import spec_decoder
import spec_pyramid
from PIL import Image
from skimage import data as samples

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.formats.fern.container import HEADER
from fernboard.images.metrics import psnr

BACKENDS = ["cpu", "reference", "opencl", "cuda"]


@pytest.fixture(scope="module")
def data(cat):
    return fernboard.encode(cat[:40, :50], quality=40)


@pytest.fixture(scope="module")
def large():
    return fernboard.encode(samples.astronaut(), bpp=1)


@pytest.mark.parametrize("style", STYLES)
def test_the_specification_decodes_random_files_alike(style):
    for seed, size in enumerate([(1, 1), (3, 50), (41, 38), (150, 37), (77, 81), (33, 140)]):
        data, level = (
            random_file(seed, "pyramid", style, size, 1 + seed % 4),
            [0, -1, 0, 2][seed % 4],
        )
        expected = spec_pyramid.decode(data, level)
        np.testing.assert_array_equal(fernboard.decode(data, scale=2.0**-level), expected)


@pytest.mark.parametrize("upscale", ["fractal", "smooth"])
@pytest.mark.parametrize("style", STYLES)
def test_the_specification_upscales_random_files_alike(style, upscale):
    for seed, size in enumerate([(1, 1), (2, 9), (13, 7), (6, 5)]):
        data, level = random_file(seed, "pyramid", style, size, 1 + seed), -2 - seed % 2
        actual = fernboard.decode(data, scale=2**-level, upscale=upscale)
        np.testing.assert_array_equal(actual, spec_pyramid.decode(data, level, upscale))


@pytest.mark.parametrize("options", [{"quality": 30}, {"quality": 85, "tune": "psnr"}])
def test_the_specification_decodes_the_encoders_files_alike(options):
    data = fernboard.encode(samples.astronaut()[100:270, :290], icc_profile=b"any", **options)
    facts = fernboard.info(data)
    np.testing.assert_array_equal(fernboard.decode(data), spec_pyramid.decode(data))
    maps = spec_pyramid.Picture(data).maps
    assert facts["blocks"] == {str(4 << level): len(own) for level, own in maps.items() if own}
    assert facts["maps"] == sum(map(len, maps.values())) > 0
    assert (facts["version"], facts["kind"], facts["chroma"]) == (2, "native", "4:4:4")


@pytest.mark.parametrize("backend", BACKENDS)
def test_tiles_of_random_bits_are_what_the_specification_says(backend):
    """They reach what no writer does: escapes, empty masks, and things outside the level."""
    rng = np.random.default_rng(0)
    for seed, size in enumerate([(1, 1), (39, 37), (137, 45), (75, 77), (45, 39), (131, 67)]):
        data = codes.random_bits(random_file(seed, "pyramid", "wild", size, 1 + seed % 4), rng)
        expected = spec_pyramid.decode(data)
        np.testing.assert_array_equal(fernboard.decode(data, backend=backend), expected)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
def test_a_repeat_takes_nothing_from_another_plane_or_tile(backend):
    """Small drawings have few nodes in a tile, so many of their repeats come first."""
    rng, drawing = np.random.default_rng(0), np.full((16, 16, 4), 40, np.uint8)
    drawing[8:, 4:] = 200, 90, 30, 255
    model = fernboard.encode(drawing)
    assert all(flags & 1 for flags in spec_pyramid.Picture(model).flags)
    for _ in range(40):
        data = codes.random_bits(model, rng)
        expected = spec_pyramid.decode(data)
        np.testing.assert_array_equal(fernboard.decode(data, backend=backend), expected)


@pytest.mark.parametrize("options", [{}, {"icc_profile": b"a profile"}, {"lossless": True}])
def test_every_cut_and_every_flipped_bit_is_refused_at_any_size(cat, options):
    whole = fernboard.encode(cat[:9, :14] if "lossless" in options else cat[:30, :40], **options)
    fernboard.decode(whole, scale=1 / 8)  # which leaves a route
    for length in range(1, len(whole)):
        with pytest.raises(FernError, match="cut short"):
            fernboard.decode(whole[:length], scale=1 / 8)
    for bit in range(8 * len(whole)):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(FernError):
            fernboard.decode(bytes(damaged), scale=1 / 8)


def test_records_must_be_those_of_the_specification_in_their_order(data):
    head, *sections = codes.payloads(data)
    profile, flags = ("P", zlib.compress(b"a profile")), bytearray(head[1])
    flags[11] |= 8
    for records, cause in [
        ([*sections, head], "out of order"),
        ([head, profile, *sections], "out of order"),
        ([head, head, *sections], "out of order"),
        ([head, *sections[:2], ("X", b"")], "out of order"),
        ([head, *sections, sections[0]], "after its end"),
        ([head, *sections, ("n", b"")], "after its end"),
        ([head, ("F", b""), *sections], "newer fernboard"),
        ([("H", b"\2" + head[1][1:]), *sections], "newer fernboard"),
        ([("H", flags), *sections], "newer fernboard"),
        ([("H", b"\1" + head[1][1:]), *sections], "cut short"),
        ([("H", head[1][:-1]), *sections], "wrong length"),
        ([("H", b""), *sections], "wrong length"),
        ([head, *sections[:2], ("S", b"")], "do not fill"),
        ([head, *sections[:2], ("S", b"\x0f")], "do not fill"),
        ([head, *sections[:2], ("S", b"\xff" * 7)], "do not fill"),
        ([head, *sections[:2], ("S", sections[2][1] + b"\0")], "do not fill"),
    ]:
        fernboard.decode(data)
        with pytest.raises(FernError, match=cause):
            fernboard.decode(codes.with_payloads(data, records))
    noted = codes.with_payloads(data, [("a", b"1"), profile, head, ("z", b"2"), *sections])
    for source in (noted, fernboard.load(noted), fernboard.load(noted)):
        np.testing.assert_array_equal(fernboard.decode(source), fernboard.decode(data))


@pytest.mark.parametrize(
    "at, new, cause",
    [
        (5, 11, "no sense"),
        (5, 0, "no sense"),
        (6, 0, "no sense"),
        (10, 1, "newer"),
        (10, 2, "newer"),
    ],
)
def test_a_senseless_header_is_refused(data, at, new, cause):
    changed = codes.with_payloads(data[:at] + bytes([new]) + data[at + 1 :], codes.payloads(data))
    for source in (changed, io.BytesIO(changed)):
        with pytest.raises(FernError, match=cause):
            fernboard.load(source)


def test_a_small_file_that_claims_much_is_refused_before_memory_is_taken(data):
    fernboard.decode(data)
    for side, cause in ((b"\xff\xff", "past the limit"), (b"\0\x40", "do not fill")):
        bomb = codes.with_payloads(data[:6] + side * 2 + data[10:], codes.payloads(data))
        tracemalloc.start()
        try:
            with pytest.raises(FernError, match=cause):
                fernboard.decode(bomb)
            assert tracemalloc.get_traced_memory()[1] < 2_000_000
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_decode_parses_only_the_tiles_that_it_needs(large, backend):
    bad = codes.with_longer_tile(large, -1)  # the bottom right one of the finest level
    for options in (
        {"scale": 0.5},
        {"size": (200, 90)},
        {"region": (0, 0, 512, 400)},
        {"region": (0, 400, 300, 112)},
    ):
        expected = fernboard.decode(large, **options)
        for source in (bad, io.BytesIO(bad)):
            np.testing.assert_array_equal(
                fernboard.decode(source, backend=backend, **options), expected
            )
    with pytest.raises(FernError, match=r"^invalid \.fern file: a tile's data does not end"):
        fernboard.decode(bad, backend=backend)
    with pytest.raises(FernError, match=r"^picture 2 of the batch: .*does not end"):
        fernboard.decode_batch([large, large, bad, bad], backend=backend)
    np.testing.assert_array_equal(fernboard.decode(large, backend=backend), fernboard.decode(large))


def test_what_checks_a_whole_file_finds_a_bad_tile(large, tmp_path):
    (path := tmp_path / "bad.fern").write_bytes(codes.with_longer_tile(large, -1))
    for check in (
        fernboard.load,
        fernboard.info,
        fernboard.analyze,
        lambda own: next(fernboard.frames(own)),
    ):
        with pytest.raises(FernError, match=r"bad\.fern: .*does not end"):
            check(path)
    with Image.open(path) as image, pytest.raises(OSError, match="does not end"):
        image.verify()


@pytest.mark.parametrize("backend", BACKENDS)
def test_nonsense_under_valid_checksums_is_refused_or_is_another_picture(backend):
    def outcome(data, backend):
        try:
            return fernboard.decode(data, backend=backend, max_pixels=100_000).tobytes()
        except FernError as error:
            return str(error)

    rng, outcomes = np.random.default_rng(1), []
    for seed in range(8):
        data = random_file(seed, "pyramid", ["calm", "wild"][seed % 2], (44, 40))
        for other in (codes.nonsense(data, rng) for _ in range(25)):
            outcomes.append(outcome(other, backend))
            assert outcomes[-1] == outcome(other, "cpu" if backend == "reference" else "reference")
    assert 20 < sum(isinstance(each, str) for each in outcomes) < 180


@pytest.mark.parametrize("options", [{}, {"icc_profile": b"a profile"}, {"lossless": True}])
def test_every_prefix_from_the_head_on_gives_the_whole_picture(cat, options):
    pixels = cat[:38, :42]
    whole = fernboard.encode(pixels, **options)
    starts = [at for tag, at, _ in spec_decoder.records(whole) if tag in "SX"]
    for length in range(1, starts[0]):
        with pytest.raises(FernError, match="cut short"):
            fernboard.decode(whole[:length], partial=True)
    decibels = []
    for length in range(starts[0], min(len(whole), starts[-1] + 400)):
        decoded = fernboard.decode(whole[:length], partial=True)
        decibels.append(psnr(pixels, decoded))
        if length % 7 == 0:
            expected = fernboard.decode(whole[:length], partial=True, backend="reference")
            np.testing.assert_array_equal(decoded, expected)
    assert np.diff(decibels).min() > -0.3 and decibels[-1] > decibels[0] + 8
    assert len(set(decibels)) > 50  # a tile that is cut gives the nodes that it has
    np.testing.assert_array_equal(fernboard.decode(whole, partial=True), fernboard.decode(whole))
    assert "lossless" in options or (decoded == fernboard.decode(whole)).all()


@pytest.mark.parametrize("backend", [*BACKENDS, "float"])
def test_a_third_of_a_file_is_a_fair_picture_on_every_backend(large, backend, tmp_path):
    (path := tmp_path / "part.fern").write_bytes(large[: len(large) // 3])
    decoded = fernboard.decode(path, partial=True, backend=backend)
    assert psnr(samples.astronaut(), decoded) > 23
    expected = fernboard.decode(path.read_bytes(), partial=True)
    assert np.abs(decoded.astype(int) - expected).max() <= (backend == "float")
    part = fernboard.decode(path, partial=True, backend=backend, region=(300, 200, 90, 70))
    np.testing.assert_array_equal(part, decoded[200:270, 300:390])


def test_partial_excuses_only_the_cut(large, cat):
    flipped = bytearray(large[:-100])
    flipped[record_of(fernboard.load(large)).stream.tiles[9, 0]] ^= 1
    with pytest.raises(FernError, match="checksum"):
        fernboard.decode(flipped, partial=True)
    with pytest.raises(FernError, match="after its end"):
        fernboard.decode(large + b"\0", partial=True)
    classic = fernboard.encode(cat, classic=True)
    np.testing.assert_array_equal(
        fernboard.decode(classic, partial=True), fernboard.decode(classic)
    )
    with pytest.raises(FernError, match="cut short"):
        fernboard.decode(classic[:-9], partial=True)


def test_empty_tiles_cost_a_sixteenth_of_a_byte():
    data = fernboard.encode(np.full((2048, 2048), 77, np.uint8))
    assert len(data) < HEADER.size + 11 + 4 * 6 + 1400 / 16 + 3
    assert (fernboard.decode(data) == 77).all()
