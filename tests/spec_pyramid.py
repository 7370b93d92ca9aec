"""A plain decoder of version 2 that follows docs/format.md and uses none of fernboard's code."""

import functools
import json
import struct
from pathlib import Path

import numpy as np
import spec_upscaling
from spec_decoder import make_exact, plane_bytes, records, varint

FOLDER = Path(__file__).parent.parent / "kernels/fernboard_kernels/pyramid"
CODES = json.loads((FOLDER / "code_tables.json").read_text())


class Bits:
    def __init__(self, data):
        self.number, self.used = int.from_bytes(data, "little"), 0

    def raw(self, count):
        self.used += count
        return self.number >> self.used - count & (1 << count) - 1

    def symbol(self, code):
        word = first = 0
        for symbols in code:
            word, first = 2 * word + self.raw(1), 2 * first
            if word - first < len(symbols):
                return symbols[word - first]
            first += len(symbols)
        raise AssertionError("the code is not complete")


def times(scale, values):
    return np.floor(scale * values + 0.5).astype(int)


def clamp(values):
    return np.clip(values, -12288, 12288)


def word(values):
    return np.clip(values, -32768, 32767)


def pixel(values):
    return np.clip((values + 32 >> 6) + 128, 0, 255).astype(np.uint8)


def tiles_of(section):
    at = 0
    while at < len(section):
        v, at = varint(section, at)
        yield from [b""] * (v + 1) if v < 16 else [section[at : (at := at + v - 15)]]


class Picture:
    def __init__(self, data, payloads=None):
        _, _, self.planes, self.width, self.height, _ = struct.unpack_from("<4sBBHHB", data)
        self.payloads = payloads or {tag: [] for tag in "HSX"}
        for tag, _, payload in [] if payloads else records(data):
            self.payloads.get(tag, []).append(payload)
        heads = [
            struct.unpack_from("<Bh7B", *self.payloads["H"], 1 + 10 * n) for n in range(self.planes)
        ]
        self.flags, self.roots, *self.grades = zip(*heads, strict=True)
        self.top = next(n for n in range(5, 17) if self.shape(n) == (1, 1))
        self.chroma = [1, 2] if self.planes >= 3 else []
        # A live node, by (plane, level, x, y): its activity, its direction, whether it branches.
        self.nodes = {(n, self.top + 1, 0, 0): (1, 0, 1) for n in range(self.planes)}
        self.blocks = np.zeros((3, *self.shape(5)), int)
        self.details, self.maps, self.repeats = {}, {}, 0
        tiles = (tile for section in self.payloads["S"] for tile in tiles_of(section))
        for level in range(self.top, 0, -1):
            rows, columns = self.shape(level)
            self.details[level], self.maps[level] = (
                np.zeros((self.planes, 3, rows, columns), int),
                [],
            )
            for y in range(0, rows, 16):
                for x in range(0, columns, 64):
                    if tile := next(tiles):
                        self.read_tile(bits := Bits(tile), level, x, y)
                        assert (bits.used + 7) // 8 == len(tile)
        assert next(tiles, None) is None

    def shape(self, level):
        return tuple(int(-(-side // 2.0**level)) for side in (self.height, self.width))

    def node(self, *key):
        return self.nodes.get(key, (0, 0, 0))

    def read_tile(self, bits, level, left, top):
        parents = [(left // 2 + x, top // 2 + y) for y in range(8) for x in range(32)]
        branches = [
            [p for p in parents if self.node(n, level + 1, *p)[2]] for n in range(self.planes)
        ]
        values = [0, 0, 0]
        for x, y in branches[0] if level == 4 else []:
            for n in (n for n in [0, *self.chroma] if self.flags[n] & 2):
                values[n] += bits.symbol(CODES["gain" if n else "coarseness"])
                self.blocks[n, y, x] = (values[n] + 16) % 32 - 16 if n else values[n] % 16
        for plane in range(self.planes):
            kind = 10 * (self.flags[plane] & 1) + 5 * (plane in self.chroma) + min(level, 5) - 1
            live = []
            for x, y in branches[plane]:
                own, *around = (
                    self.node(plane, level + 1, x + u, y + v)
                    for u, v in ((0, 0), (-1, 0), (1, 0), (0, -1), (0, 1))
                )
                a = min((3 * own[0] + sum(each[0] for each in around)) // 4, 11)
                t = min(max((2 * own[1] + sum(each[1] for each in around) + 1) // 3, -2), 2) + 2
                n = sum(each[2] << place for place, each in enumerate(around))
                mask = bits.symbol(CODES["masks"][CODES["mask contexts"][kind][16 * (a // 2) + n]])
                for c in (c for c in range(4) if mask >> c & 1):
                    s = (mask >> (c ^ 1) & 1) + 2 * (mask >> (c ^ 2) & 1)
                    code = CODES["nodes"][CODES["node contexts"][kind][20 * a + 4 * t + s]]
                    live.append((code, 2 * x + c % 2, 2 * y + c // 2))
            node = 0, [0, 0, 0], np.zeros(3, int)
            for code, x, y in live:
                node = self.read_node(bits, code) or node
                self.store_node(plane, level, x, y, *node)
        if level <= 3 and min(self.shape(level)) >= 19:
            number = bits.symbol(CODES["gap"])
            while number <= 63:
                turn, place = bits.symbol(CODES["turn"]), bits.symbol(CODES["place"])
                self.maps[level].append(
                    (left + number % 16 * 4, top + number // 16 * 4, turn, place)
                )
                number += bits.symbol(CODES["gap"]) + 1

    def read_node(self, bits, code):
        if (symbol := bits.symbol(code)) == 8193:
            self.repeats += 1
            return None
        if symbol == 8192:
            symbol = bits.raw(13)
        lengths = [min(symbol >> shift & 15, 10) for shift in (0, 4, 8)]
        fields = [(bits.raw(length), length) for length in lengths]
        counts = np.array([((1 << length) + f >> 1) * (-1) ** f for f, length in fields])
        return symbol >> 12, lengths, counts

    def store_node(self, plane, level, x, y, branch, lengths, counts):
        h, v, d = lengths
        if y < self.shape(level)[0] and x < self.shape(level)[1]:
            coarseness = self.blocks[0, y >> 5 - level, x >> 5 - level] if level <= 4 else 0
            rise = 3 if plane in self.chroma else 0 if plane else 6
            grade = min(self.grades[min(level, 7) - 1][plane] + rise * coarseness, 240)
            self.details[level][plane, :, y, x] = clamp(counts * round(12 * 2 ** (grade / 24)))
            self.nodes[plane, level, x, y] = h + v + d + branch, h - v, branch

    def finer(self, samples, level):
        rows, columns = self.shape(level)
        slopes = [
            0 if flags & 1 and level >= (2 if flags & 4 else 1) else 1 / 8 for flags in self.flags
        ]
        details = self.details.get(level, np.zeros((self.planes, 3, rows, columns), int))
        for x, y, turn, place in self.maps.get(level, []):
            left = min(max(x - 8, 0), columns - 19) + place % 8
            top = min(max(y - 8, 0), rows - 19) + place // 8
            lows, highs = split(samples[0][top : top + 12, left : left + 12], slopes[0])
            h, v, d = (each.T for each in (split(lows.T, slopes[0])[1], *split(highs.T, slopes[0])))
            if turn & 8:
                h, v, d = -h[:, ::-1], v[:, ::-1], -d[:, ::-1]
            if turn & 16:
                h, v, d = h[::-1], -v[::-1], -d[::-1]
            if turn & 32:
                h, v, d = v.T, h.T, d.T
            own = details[0, :, y : y + 4, x : x + 4]
            given = times([1, 2, 3, 4, -1, -2, -3, -4][turn % 8] / 4, np.array([h, v, d]))
            own[...] = clamp(own + given[:, : own.shape[1], : own.shape[2]])
        for plane in self.chroma if 1 <= level <= 4 else []:
            gains = np.kron(self.blocks[plane], np.ones((32 >> level,) * 2))[:rows, :columns]
            details[plane] = clamp(details[plane] + times(gains / 16, details[0]))
        rows, columns = self.shape(level - 1)
        return [
            clamp(double(double(m.T, h.T, k).T, double(v.T, d.T, k).T, k))[:rows, :columns]
            for m, (h, v, d), k in zip(samples, details, slopes, strict=True)
        ]


def split(lines, k):
    """Split the columns."""
    m = lines[0::2] + lines[1::2] + 1 >> 1
    return m[1:5], clamp(lines[2:10:2] - m[1:5] - times(k, m[:4] - m[2:]))


def double(m, e, k):
    """Double the columns."""
    wider = np.pad(m, ((1, 1), (0, 0)), mode="edge")
    half = word(e + times(k, word(wider[:-2] - wider[2:])))
    return np.stack([m + half, m - half], 1).reshape(-1, m.shape[1])


def decode(data, level=0, upscale="fractal"):
    return pixels_of(Picture(data), level, upscale)


def pixels_of(picture, level=0, upscale="fractal"):
    roots = [clamp(np.array([[root]])) for root in picture.roots]
    last = max(level, 0) if upscale == "fractal" else level
    planes = functools.reduce(picture.finer, range(picture.top, last, -1), roots)
    for doubling in range(last - level):
        planes = [spec_upscaling.double(plane, doubling == 0) for plane in planes]
    if picture.chroma:
        y, cb, cr = planes[:3]
        green = y + times(-5638 / 16384, cb) + times(-11700 / 16384, cr)
        planes[:3] = y + times(22970 / 16384, cr), green, y + times(29032 / 16384, cb)
    pixels = pixel(np.dstack(planes) if len(planes) > 1 else planes[0])
    for payload in picture.payloads["X"] if level == 0 else []:
        pixels = make_exact(pixels, list(plane_bytes(payload, 0)))
    return pixels
