"""The fast path, against the reference. The first decode of a shape leaves the route."""

import pickle
import zlib

import codes
import numba
import numpy as np
import pytest

import fernboard
from fernboard import FernError
from fernboard.core.code import record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.decoder.fastpath import batches, routes, v1
from fernboard.diagnostics.stress_files import STYLES, random_file
from fernboard.formats.fern.checksum import checksum, crc32
from fernboard.formats.fern.container import HEADER, record
from fernboard_kernels.simd import simd_function


def route_of(data, scale=1):
    fernboard.decode(data, backend="cpu", scale=scale)
    return routes.find(data, DecodeOptions(scale))


def reference(source, **options):
    return fernboard.decode(source, backend="reference", **options)


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("kind", ["native", "classic", "pyramid"])
def test_a_route_gives_the_bytes_of_the_reference(kind, style, channels):
    for seed in range(12):
        data, scale = random_file(seed, kind, style, None, channels), [1, 1, 2, 0.5][seed % 4]
        scale = min(scale, 1) if kind == "pyramid" else scale  # its upscaling has no route
        route, expected = route_of(data, scale), reference(data, scale=scale)
        np.testing.assert_array_equal(route.decode(data), expected)
        for batch in ([data] * 3, [record_of(fernboard.load(data))] * 3):
            out = np.empty((3, *route.shape), np.uint8)
            assert route.decode_batch(batch, out, 2) == []
            np.testing.assert_array_equal(out, [expected] * 3)


def test_the_checksum_is_zlibs():
    inner = simd_function(crc32)
    compiled, data = (
        numba.njit(lambda own: inner(own, len(own))),
        np.random.default_rng(0).bytes(299),
    )
    assert all(compiled(data[:length]) == zlib.crc32(data[:length]) for length in range(300))
    assert checksum(data * 300, 7, 89_001) == zlib.crc32((data * 300)[7:89_001])


def outcome(data, backend):
    try:
        return fernboard.decode(data, backend=backend, max_pixels=10**5).tobytes()
    except FernError as error:
        return str(error)


@pytest.mark.parametrize("kind", ["native", "classic", "pyramid"])
def test_a_route_changes_no_outcome_of_a_damaged_file(kind):
    rng = np.random.default_rng(0)
    for seed in range(6):
        data = random_file(seed, kind, "calm", (40, 24), [1, 3][seed % 2])
        damaged = [codes.nonsense(data, rng) for _ in range(60)]
        damaged += [data[:length] for length in range(4, 24)] + [data[:-1], data + b"\0"]
        damaged += [data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in (-2, -9, 11, 12)]
        for other in damaged:
            outcome(data, "cpu")
            assert outcome(other, "cpu") == outcome(other, "reference")


def test_pictures_with_one_header_may_differ_in_all_else():
    files = [
        random_file(seed, kind, "calm", (64, 48), 1)
        for seed in range(6)
        for kind in ("native", "classic", "pyramid")
    ]
    first = files[0]
    extra = record(ord("x"), b"a note", zlib.crc32(first[: HEADER.size]))
    frame = first[HEADER.size : -4]
    files += [first[: HEADER.size] + extra + codes.resealed(frame + bytes(4))]
    files += [codes.random_lossless(0, "calm", (64, 48), 1), bytearray(first), first]
    expected = [reference(data) for data in files]
    assert len({record_of(fernboard.load(data)).outlines for data in files if data[4] == 1}) > 2
    np.testing.assert_array_equal([fernboard.decode(f, backend="cpu") for f in files], expected)
    loaded = [pickle.loads(pickle.dumps(fernboard.load(data))) for data in files]
    for batch in (files, loaded, loaded[:5] + files[5:], files[:5] + loaded[5:]):
        np.testing.assert_array_equal(fernboard.decode_batch(batch, backend="cpu"), expected)


def test_a_batch_in_several_slabs_names_its_first_bad_picture(monkeypatch):
    monkeypatch.setattr(batches, "_SLAB", 1)
    data = random_file(0, "native", "calm", (20, 20), 1)
    np.testing.assert_array_equal(
        fernboard.decode_batch([data] * 7, backend="cpu"), [reference(data)] * 7
    )
    with pytest.raises(FernError, match="picture 5 of the batch: the file is cut short"):
        fernboard.decode_batch([data] * 5 + [data[:-1], b""], backend="cpu")


def test_a_route_does_not_lift_the_limit_on_pixels():
    data = random_file(0, "native", "calm", (20, 20), 1)
    assert route_of(data)
    with pytest.raises(FernError, match="past the limit"):
        fernboard.decode(data, backend="cpu", max_pixels=399)


def test_maps_that_outgrow_the_spare_room_take_their_own(monkeypatch):
    monkeypatch.setattr(v1, "_ROOM_FOR_MAPS", 0)
    monkeypatch.setattr(batches, "_spares", [])
    data = random_file(1, "native", "worst", (131, 67), 3)
    np.testing.assert_array_equal(route_of(data).decode(data), reference(data))
