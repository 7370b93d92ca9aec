"""A plain decoder that follows docs/model-format.md, for planes and for signals at their own size.

It uses nothing of fernboard's, and checks little.
"""

import itertools
import math
import struct

import numpy as np
from spec_decoder import Stream, varint


def bits(n):
    return int(n).bit_length()


class Runs:
    def __init__(self, data):
        count, at = varint(data, 0)
        self.choices, self.fields = list(data[at : at + count]), {}
        count, at = varint(data, at + count)
        self.rest = int.from_bytes(data[at : at + count], "little")
        self.stream = Stream(data[at + count :])

    def choice(self, field):
        if field not in self.fields:
            self.fields[field] = self.choices.pop(0)
        return self.fields[field]

    def plain(self, count, b):
        values = [self.rest >> n * b & (1 << b) - 1 for n in range(count)]
        self.rest >>= count * b
        return values

    def number(self, field, context=0):
        return self.stream.number(self.choice(field), context)

    def wide(self, count):
        (shift,), field = self.plain(1, 5), object()
        return np.array([self.number(field) << shift | low for low in self.plain(count, shift)])

    def picks(self, field, count, n):
        values = [0] * count
        for k in range(0, n - 1, 2):
            for turn, i in enumerate([i for i in range(count) if values[i] == k]):
                if turn % 4 == 0:
                    symbol = self.stream.symbol("roles", self.choice((field, k)))
                values[i] += [1, 0, 2][symbol // 3 ** (turn % 4) % 3]
        return values


def level(gaps, i):
    return math.copysign(sum([*gaps, *[32] * abs(i)][: abs(i)]) / 32, i)


def shapes(w, h):
    y, x = np.mgrid[:h, :w]
    raw = x, y, np.sin(np.pi * x / (w - 1)), np.sin(np.pi * y / (h - 1))
    return [(each - each.mean()) / np.linalg.norm(each - each.mean()) for each in raw]


def cells(canvas, rows, columns, corners=((0, 0), (0, 1), (1, 0), (1, 1))):
    def at(down, across):
        return canvas.take(rows + down, 0, mode="clip").take(columns + across, 1, mode="clip")

    return sum(at(*corner) for corner in corners) / len(corners)


def read_means(runs, blocks, step, shape):
    for b in blocks:
        b["miss"] = runs.number(("mean", b["w"] * b["h"]), b["context"])
    known = np.zeros(shape, int)
    for b in sorted(blocks, key=lambda b: (b["y"], b["x"])):
        x, y, w, h = (b[key] for key in "xywh")
        q = max((step if w == h else step * 181 >> 8) >> bits(min(w, h)) - 1, 8)
        a, left, c = known[y - 1, x], known[y, x - 1], known[y - 1, x - 1]
        if not (x and y):
            a = left = c = a if y else left if x else 0
        b["mean"] = ((5 * (a + left) - 2 * c + 4 * q) // (8 * q) + b["miss"]) * q
        known[y : y + h, x : x + w] = b["mean"]


def read_groups(runs, side, smallest, shape):
    waiting = {(side, side): [*itertools.product(*(range(0, n, side) for n in shape))]}
    while side > smallest:
        waiting |= {(side, side // 2): [], (side // 2, side): [], (side // 2, side // 2): []}
        side //= 2
    for (w, h), places in waiting.items():
        halves = [(w, h // 2), (w // 2, h)] * (w > smallest) if w == h else [(min(w, h),) * 2]
        fates = runs.picks(("fate", w * h), len(places), 1 + len(halves))
        fated = [*zip(sorted(places), fates, strict=True)]
        for (y, x), fate in fated:
            if fate:
                half = halves[fate - 1]
                waiting[half] += [(y, x), (y + h - half[1], x + w - half[0])]
        yield w, h, [{"x": x, "y": y, "w": w, "h": h} for (y, x), fate in fated if not fate]


def read_maps(runs, w, h, group, count, address_bits, steep):
    for b, kind in zip(group, runs.picks(("type", w * h), len(group), count), strict=True):
        b |= {"type": kind, "context": 3 * min(kind, 2), "weights": [], "links": []}
    for field, kinds in ((("plane", w * h), [1]), (("tilt", w * h), range(2, 9)), ("sine", [5])):
        for b in (b for b in group if b["type"] in kinds):
            b["weights"] += [runs.number(field), runs.number(field)]
    for kind in range(2, 9):
        owners = [b for b in group if b["type"] == kind for _ in range(max(kind - 4, 1))]
        widths = address_bits, 2 + (w == h), {3: 3, 4: 4}.get(kind, 0), 4 + steep
        for b, *link in zip(owners, *(runs.plain(len(owners), n) for n in widths), strict=True):
            b["links"].append(link)


def domain(canvas, b, way, address, isometry, variant):
    (height, width), (x, y, w, h) = canvas.shape, (b[key] for key in "xywh")
    corner = address % width, address // width
    if way != 1:
        n, d = {0: (16, 1), 2: (256, 2), 3: (32, 4)}[way]
        corner = x - w // 2 + (address % n - n // 2) * d, y - h // 2 + (address // n - n // 2) * d
    p, places = variant + 2 if b["type"] == 3 else 2, []
    for start, s, whole, warp in zip(
        corner, (w, h), (width, height), divmod(variant, 4)[::-1], strict=True
    ):
        i = np.arange(s)
        rise = s * np.sin(np.pi * i / 2 / s)
        g = [i, rise, s - rise, s * np.sin(np.pi * i / s)][warp]
        further = p * i if b["type"] == 3 else np.minimum(np.rint(2 * g), 2 * s - 2).astype(int)
        places.append(max(min(start + s - p * s // 2, whole - p * s), 0) + further)
    found = cells(canvas, *places[::-1], *[[(0, 0)]] * (b["type"] == 3))
    found = found[:: 1 - (isometry & 2), :: 1 - 2 * (isometry & 1)]
    return (found.T if isometry & 4 else found) - found.mean()


def read_weights(runs, blocks, count):
    for b, busy in zip(blocks, runs.picks("busy", len(blocks), 2), strict=True):
        b |= {"length": busy, "weights": []}
    for b in (b for b in blocks if b["length"]):
        b["length"] = 2 * v if (v := runs.number("length")) > 0 else 1 - 2 * v
    for k in range(count + 2):
        for b in (b for b in blocks if b["length"] > k):
            t = sum(map(abs, b["weights"][-6:])) if k else b["length"]
            b["weights"].append(runs.number(("weight", bits(k)), min(bits(t), 7)))
    for b in blocks:
        b |= {"context": min(bits(sum(map(abs, b["weights"]))), 7), "links": []}


def basis(canvas, side, corners):
    fixed, two = np.reshape(shapes(side, side)[:2], (2, -1)), 2 * np.arange(side)
    d = np.reshape([cells(canvas, y + two, x + two) for y, x in corners], (-1, side * side))
    d = d - d.mean(axis=1, keepdims=True) - d @ fixed.T @ fixed
    rows = np.linalg.solve(np.linalg.cholesky(d @ d.T + np.eye(len(d))), d)
    return np.vstack([fixed, rows]).reshape(-1, side, side)


def plane(kind, data, width, height):
    """Return a plane's pixels."""
    (side, way, flags, step), at, gaps = struct.unpack_from("<BBBH", data), 5, [b"", b""]
    for n in range((1 + (kind < 4)) * (flags >> 1)):
        gaps[n], at = data[at + 1 :][: data[at]], at + 1 + data[at]
    runs, shape = Runs(data[at:]), (height + -height % side, width + -width % side)
    groups, whole = (
        [*read_groups(runs, side, 4 if kind == 3 else side, shape)],
        bits(math.prod(shape) - 1),
    )
    blocks, watched = [b for *_, group in groups for b in group], np.full(shape, kind < 4)
    if kind == 4:
        corners = [divmod(a, shape[1]) for a in runs.plain(*runs.plain(1, 7), whole)]
        read_weights(runs, blocks, len(corners))
        for y, x in corners:
            watched[
                y - y % side : y + -y % side + 2 * side, x - x % side : x + -x % side + 2 * side
            ] = 1
    for group in groups * (kind < 4):
        read_maps(runs, *group, 9 if kind == 2 else 3, [8, whole, 16, 10][way], flags & 1)
    read_means(runs, blocks, step, shape)

    def apply(canvas):
        result, vectors = np.empty(shape), basis(canvas, side, corners) if kind == 4 else None
        for b in blocks:
            (x, y, w, h), total = (b[key] for key in "xywh"), b["mean"]
            for i, vector in zip(b["weights"], shapes(w, h) if kind < 4 else vectors, strict=False):
                total = total + level(gaps[0], i) * max(step, 8 * math.sqrt(w * h)) * vector
            for *link, v in b["links"]:
                scale = min(level(gaps[1], v // 2 + 1), 8 << (flags & 1)) * 15 / 128 * (-1) ** v
                total = total + scale * domain(canvas, b, way, *link)
            result[y : y + h, x : x + w] = np.clip(total, -9216, 9216)
        return result

    canvas = apply(np.zeros(shape))
    for _ in range(128 if kind < 4 else 48):
        canvas, before = apply(canvas), canvas
        if not (abs(canvas - before) > 1)[watched].any():
            break
    return np.floor(canvas[:height, :width] / 64 + 128.500001).clip(0, 255).astype(int)


def block_code(runs, maps, length, unit):
    domains, scales, offsets = runs.wide(maps) + np.arange(maps), runs.wide(maps), runs.wide(maps)
    x = np.zeros((maps, 1 << bits(4 * length // maps) if length % maps else length // maps))
    for _ in range(2000):
        pairs = np.hstack([x[domains], x[domains + 1]]).reshape(maps, -1, 2).mean(axis=2)
        x = (offsets[:, None] + scales[:, None] * pairs) * unit
    return x.repeat(length).reshape(length, -1).mean(axis=1)


def curve(runs, model, maps, last, unit):
    widths, n = runs.wide(maps) + last // maps, np.arange(last + 1)
    owner = np.append(np.arange(maps).repeat(widths), maps - 1)
    u, family = (n - (widths.cumsum() - widths)[owner]) / widths[owner], model // 2
    v = np.array(runs.plain(maps, {1: 6, 4: 3}.get(family, 0)))[owner]
    a, b, *p = (runs.wide(maps)[owner] * unit for _ in range([3, 3, 4, 6, 3, 4, 8][family]))
    address, s = u * last, np.minimum(2 * widths[owner], last)
    if family == 1:
        address = np.where(v, (v - 1) * (last - s) // 62 + u * s, address)
    if family == 4:
        sine, cosine, arch = np.sin(np.pi * u / 2), np.cos(np.pi * u / 2), np.sin(np.pi * u)
        address = (
            np.choose(v, [u, 1 - u, sine, cosine, 1 - sine, 1 - cosine, arch, 1 - arch]) * last
        )
    x = z = np.zeros(last + 1)
    for _ in range(2000):
        r, hidden = np.interp(address, n, x), np.interp(address, n, z)
        x, square = a * (1 - u) + b * u, np.minimum(r * r, 1)
        if family == 2:
            x += p[0] * r + p[1] * square
        elif family == 3:
            x += 4 * p[0] * u * (1 - u) + (p[1] * (1 - u) + p[2] * u) * r + p[3] * square
        elif family == 5:
            x += p[0] * np.sin(2 * np.pi * u) + p[1] * r
        elif family == 6:
            x, z = (
                x + p[0] * r + p[1] * hidden,
                p[2] * (1 - u) + p[3] * u + p[4] * r + p[5] * hidden,
            )
        else:
            x += p[0] * r
    return x, z


def signal(frame):
    model, precision, centre, reach = struct.unpack_from("<BBff", frame)
    length, at = varint(frame, 10)
    maps, at = varint(frame, at)
    runs, unit = Runs(frame[varint(frame, at)[1] :]), 0.5**precision
    if model == 14:
        return centre + reach * block_code(runs, maps, length, unit)
    x, z = curve(runs, model, maps, length // 2 if model == 13 else length - 1, unit)
    return centre + reach * (np.fft.irfft(x + 1j * z, length) * length if model == 13 else x)
