"""Makes `.fern` files that no encoder would: damaged ones, and one from the papers."""

import itertools
import zlib
from pathlib import Path

import numpy as np
import spec_decoder
import spec_pyramid

import fernboard
from fernboard.core.code import Layout, Residual, record_of
from fernboard.core.decode_options import DecodeOptions
from fernboard.diagnostics.stress_files import random_file
from fernboard.formats.fern.container import HEADER, is_pyramid, record
from fernboard.formats.fern.pyramid_file import join_tiles, section_tiles
from fernboard.formats.fern.residual import count_weights, write_residual
from fernboard.formats.fern.signature import SIGNATURE
from fernboard.formats.fern.v1.classic import USUAL, write_classic
from fernboard.formats.fern.v1.domains import CHOSEN_MAP
from fernboard.formats.fern.v1.frames import write_fern


def baharav(block, picks=False):
    """Baharav's four-map code, repeated down the rows."""
    maps = np.zeros((2, 4), CHOSEN_MAP)
    maps["x"], maps["window"], maps["scale"] = [0, 2, 1, 0], 1, 8
    # Samples count from 128, so an offset o becomes o + 128 s − 128.
    offsets = np.tile((np.array([12.0, 8, 0, 4]) - 64) * 64, (2, 1))
    plane = write_classic(block.bit_length() - 1, maps, offsets, 0, USUAL._replace(picks=picks))
    return write_fern(Layout(4 * block, 2 * block, 1, False), "classic", [plane])


def golden(name):
    """Return a golden file. "camera" and "cat" are those fixtures, as version 1 had them."""
    return (Path(__file__).parent / "golden" / f"{name}.fern").read_bytes()


def halved(size):
    """Return a native code of version 1 with 4:2:0 chroma subsampling."""
    files = (random_file(seed, "native", "calm", size, 3) for seed in itertools.count())
    return next(data for data in files if fernboard.info(data)["chroma"] == "4:2:0")


def random_lossless(seed, style, size=None, channels=None):
    """Return a lossless file whose weights and errors are random; for "worst", at their limits."""
    rng, native = np.random.default_rng(seed), random_file(seed, "native", style, size, channels)
    layout = record_of(fernboard.load(native)).layout
    *_, (_, _, frame) = spec_decoder.records(native)
    planes, shape = list(spec_decoder.plane_bytes(frame, 1)), (layout.height, layout.width)
    for earlier in range(layout.channels):
        weights = rng.integers(-200, 200, count_weights(earlier))
        errors = rng.laplace(0, 2 ** rng.uniform(-2, 6), shape).astype(int)
        if style == "worst":
            weights, errors = (
                rng.choice([-32768, 32767], len(weights)),
                rng.choice([-128, 127], shape),
            )
        residual = Residual(weights.astype(np.int16), errors.astype(np.int8))
        planes.append(write_residual(residual if rng.random() < 0.8 else None))
    return write_fern(layout, "native", planes)


def random_view(seed, code):
    """Return options that take a View: some mix of any size, a region and the filter."""
    rng, options = np.random.default_rng(seed), {}
    if seed % 3:
        options["scale"] = float(rng.choice([1 / 8, 1 / 2, 1, 2, 8, 0.07, 0.3, 0.9, 1.5, 3]))
    elif seed % 2:
        options["size"] = tuple(int(side) for side in rng.integers(1, rng.choice([9, 200]), 2))
    else:
        options["scale"] = float(rng.choice([16, 100.5, 1024, 2**32]))
    whole = DecodeOptions(**options).request.whole(code.width, code.height)
    if max(whole) > 200 or rng.random() < 0.5:
        sides = [int(rng.integers(1, min(side, 90) + 1)) for side in whole]
        rooms = [side - own for side, own in zip(whole, sides, strict=True)]
        corner = [int(rng.choice([0, room, *rng.integers(0, room + 1, 3)])) for room in rooms]
        options["region"] = (*corner, *sides)
    return options | {"deblock": bool(rng.random() < 0.4)}


def resealed(data):
    """Return a file of one record with its checksum made right again."""
    return bytes(data[:-4]) + zlib.crc32(data[:-4]).to_bytes(4, "little")


def nonsense(data, rng):
    """Return a file with a few bytes changed, under a valid checksum."""
    changed = bytearray(data)
    if not data.startswith(SIGNATURE):  # a Mars file has no checksum
        changed[rng.integers(len(data) if rng.random() < 0.7 else 9)] ^= 1 << rng.integers(8)
        return bytes(changed)
    if is_pyramid(data):
        return _pyramid_nonsense(data, rng)
    reach = len(data) - 4 if rng.random() < 0.5 else min(len(data) - 4, HEADER.size + 30)
    for at in rng.integers(5, reach, rng.integers(1, 4)):
        changed[at] = rng.choice([0, 255, changed[at] ^ 1 << rng.integers(8), rng.integers(256)])
    return resealed(changed)


def with_payloads(data, payloads):
    """Return a file with the header of another, and these tags and payloads."""
    header, result = data[: HEADER.size], b""
    for tag, payload in payloads:
        result += record(ord(tag), bytes(payload), 0 if result else zlib.crc32(header))
    return header + result


def payloads(data):
    return [(tag, payload) for tag, _, payload in spec_decoder.records(data)]


def _pyramid_nonsense(data, rng):
    pieces = [bytearray(data[: HEADER.size]), *(bytearray(own) for _, own in payloads(data))]
    for _ in range(rng.integers(1, 3)):
        piece = pieces[rng.integers(len(pieces))]
        at = rng.integers(5 if piece is pieces[0] else 0, len(piece))
        piece[at] = rng.choice([0, 255, *[piece[at] ^ 1 << rng.integers(8)] * 3, rng.integers(256)])
    tags = (tag for tag, _ in payloads(data))
    return with_payloads(bytes(pieces[0]), zip(tags, pieces[1:], strict=True))


def _with_tiles(data, tiles):
    firsts = section_tiles(*HEADER.unpack_from(data)[3:5])
    sections = [("S", join_tiles(tiles[a:b])) for a, b in itertools.pairwise(firsts)]
    return with_payloads(data, [payloads(data)[0], *sections])


def _tiles(data):
    return [data[start:end] for start, end in record_of(fernboard.load(data)).stream.tiles]


def with_longer_tile(data, number):
    """Return a version 2 file in which one tile has a byte too many."""
    tiles = _tiles(data)
    tiles[number] += b"\0"
    return _with_tiles(data, tiles)


def with_noise(data, rng):
    """Return a version 2 file in which some tiles are noise of any length, up to past the limit."""
    tiles = _tiles(data)
    for number in rng.integers(0, len(tiles), 3):
        bits = rng.random(rng.choice([8, 80, 800, 8000, 270_000])) < rng.choice([0, 0.5, 0.9, 1])
        tiles[number] = np.packbits(bits).tobytes()
    return _with_tiles(data, tiles)


def with_short_tiles(data, rng):
    """Return a version 2 file whose finest tiles end early, so that a parser would read on."""
    tiles = _tiles(data)
    count = rng.integers(1, 4)
    return _with_tiles(data, tiles[:-count] + [tile[: len(tile) // 8] for tile in tiles[-count:]])


def random_bits(data, rng):
    """Return a version 2 file with the head of another, whose tiles are random bits."""
    tiles = []

    class Drawn(spec_pyramid.Picture):
        def read_tile(self, bits, *place):
            noise = np.packbits(rng.random(1 << 17) < rng.choice([0.5, 0.8])).tobytes()
            super().read_tile(own := spec_pyramid.Bits(noise), *place)
            tiles.append(noise[: (own.used + 7) // 8])
            bits.used = 8

    Drawn(_with_tiles(data, [b"\0"] * len(record_of(fernboard.load(data)).stream.tiles)))
    return _with_tiles(data, tiles)
