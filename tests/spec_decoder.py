"""A plain decoder that follows docs/format.md and uses nothing of fernboard's. It checks little."""

import functools
import itertools
import math
import struct
import zlib
from fractions import Fraction

import numpy as np

B = [0, 1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096]


def window_weights(t):
    rest = [8] * 5 if t < 16 else [4, 5, 8, 16, 20]
    rest = [weight * (w <= 2 + t // 4 % 4) for w, weight in enumerate(rest, start=1)]
    return [sum(rest) * [1, 2, 4, 10][t % 4] // 5, *rest]


def weights(field, c, context):
    if field == "number":
        t = min(c % 32 + (c // 32 + 1) * context * 2 // 3, 31)
        width = (3 + t % 3) << (t // 3)
        tails = [(width**4 << 24) // (width + max(8 * k - 4, 0)) ** 4 for k in B]
        return [a - b for a, b in itertools.pairwise(tails)]
    if field == "roles":
        levels = [1, 3, 6, 10, 16, 24, 34, 46, 59, 72, 85, 97, 108, 116, 122, 126]
        busy = levels[min(c // 8 % 16 + (c // 128 + 1) * context, 15)]
        share = [0, 1, 2, 4, 6, 8, 11, 14][c % 8]
        one = [busy * share, 16 * (128 - busy), busy * (16 - share)]
        return [math.prod(one[i // 3**digit % 3] for digit in range(4)) for i in range(81)]
    if field == "map":
        scales = [0, 0, 0, 0, 11, 20, 16, 17], [10, 7, 5, 2, 2, 7, 11, 20]
        return [window_weights(c)[i // 8] * scales[i >= 8][i % 8] for i in range(48)]
    if field == "window":
        windows = window_weights(c % 32)
        return [8 * w for w in windows] + [sum(windows) * [0, 1, 2, 4, 8, 24, 96, 2048][c // 32]]
    return [1] * 14 + [[1, 3, 6, 12][c]]


@functools.cache
def table(field, c, context):
    given = weights(field, c, context)
    counted = [field != "roles" or weight > 0 for weight in given]
    f = [n + w * (512 - sum(counted)) // sum(given) for n, w in zip(counted, given, strict=True)]
    f[given.index(max(given))] += 512 - sum(f)
    pairs = [(Fraction(2 * k + 1, 2 * n), s, n + k) for s, n in enumerate(f) for k in range(n)]
    return [pair[1:] for pair in sorted(pairs)]


class Stream:
    def __init__(self, data):
        self.rest = int.from_bytes(data, "little")
        self.states = [self.bits(9) for _ in range(3)]

    def bits(self, count):
        self.rest, value = divmod(self.rest, 1 << count)
        return value

    def symbol(self, field, choice, context=0):
        symbol, m = table(field, choice, context)[self.states.pop(0)]
        b = next(b for b in range(10) if m << b >= 512)
        self.states.append((m << b) - 512 + self.bits(b))
        return symbol

    def number(self, choice, context=0):
        i = self.symbol("number", choice, context)
        if i == 0:
            return 0
        return (1 - 2 * self.bits(1)) * (B[i] + self.bits(int(math.log2(B[i + 1] - B[i]))))

    def domain(self, w, x, y, shape):
        side, place = 2 << w, self.bits(2 * w + 5 if w else 2)
        left = max(min(x - side // 2, shape[1] - 1 - side), 0) + place % side
        top = max(min(y - side // 2, shape[0] - 1 - side), 0) + place // side % side
        return {"left": left, "top": top, "isometry": place // side**2}


def varint(data, at):
    length = next(n for n in range(1, 6) if data[at + n - 1] < 128)
    return sum((data[at + n] & 127) << 7 * n for n in range(length)), at + length


def clamp(v):
    return np.clip(v, -12288, 12288)


def times(s, v):
    return np.floor(s * v + 0.5).astype(int)


def decimate(v):
    v = np.pad(v, [(0, side % 2) for side in v.shape], mode="edge")
    return (v[::2, ::2] + v[::2, 1::2] + v[1::2, ::2] + v[1::2, 1::2] + 2) >> 2


def pixel(v):
    return np.clip(((v + 32) >> 6) + 128, 0, 255)


def grade(n):
    return sum(limit <= int(n) for limit in (1, 2, 4, 8, 15))


def native_blocks(data, width, height):
    top, step, first = struct.unpack_from("<BHB", data)
    _, at = varint(data, 4)
    choices, stream = data[at:], Stream(data[at + 1 + 3 * top :])
    means = np.zeros((-(-height >> top), -(-width >> top)), int)
    shape, quanta, listed, blocks = means.shape, means.copy(), [], []
    for y, x in np.ndindex(shape):
        known = [quanta[y, x - 1]] * (x > 0) + [quanta[y - 1, x]] * (y > 0)
        quanta[y, x] = sum(known) // max(len(known), 1) + stream.number(choices[0])
        means[y, x] = (first - 128) * 64 + quanta[y, x] * max(step >> top, 8)
        listed.append({"x": x, "y": y, "size": top, "mean": means[y, x], "context": 0})
    for size in range(top, 0, -1):
        roles, maps, numbers = choices[1 + 3 * (top - size) :][:3]
        for n, block in enumerate(listed):
            if n % 4 == 0:
                symbol = stream.symbol("roles", roles, block["context"])
            block["role"] = symbol // 3 ** (n % 4) % 3
        for block in (block for block in listed if block["role"] == 0):
            i = stream.symbol("map", maps)
            block["scale"] = [-4, -3, -2, -1, 1, 2, 3, 4][i % 8] / 4
            block |= stream.domain(i // 8, block["x"], block["y"], means.shape)
        blocks += listed
        listed, means = read_children(stream, numbers, listed, means, max(step >> size, 8))
    assert stream.states == [0, 0, 0] and stream.rest == 0
    return top, shape, blocks + [block | {"role": 1} for block in listed]


def read_children(stream, choice, listed, means, q):
    children, finer, wider = [], means.repeat(2, 0).repeat(2, 1), np.pad(means, 1, mode="edge")
    for block in (block for block in listed if block["role"] == 2):
        x, y, m = block["x"], block["y"], block["mean"]
        (left, _, right), (above, _, under) = wider[y + 1, x : x + 3], wider[y : y + 3, x + 1]
        across = min((abs(left - m) + abs(right - m)) * (32768 // q) >> 16, 15)
        down = min((abs(above - m) + abs(under - m)) * (32768 // q) >> 16, 15)
        h = ((5 * (left - right) + 16) >> 5) + stream.number(choice, grade(across)) * q
        v = ((5 * (above - under) + 16) >> 5) + stream.number(choice, grade(down)) * q
        d = stream.number(choice, grade(min(across, down) // 2)) * q
        for n, mean in enumerate([m + v + h + d, m + v - h - d, m - v + h - d, m - v - h + d]):
            child = {"x": 2 * x + n % 2, "y": 2 * y + n // 2, "size": block["size"] - 1}
            finer[child["y"], child["x"]] = clamp(mean)
            children.append(child | {"mean": clamp(mean), "context": grade(across + down)})
    return children, finer


def classic_blocks(data, width, height):
    top, step, windows, scales, numbers = struct.unpack_from("<BH3B", data)
    stream, blocks = Stream(data[6:]), []
    shape = max(-(-height >> top), 2), max(-(-width >> top), 2)
    for y, x in np.ndindex(shape):
        block = {"x": x, "y": y, "size": top, "role": 0}
        block |= {"scale": 0, "left": 0, "top": 0, "isometry": 0}
        if (w := stream.symbol("window", windows)) != 6:
            block |= stream.domain(w, x, y, shape)
            block["scale"] = (stream.symbol("scale", scales) + 1) / 16 * (1 - 2 * stream.bits(1))
        blocks.append(block | {"offset": stream.number(numbers) * max(step >> top, 8)})
    assert stream.states == [0, 0, 0] and stream.rest == 0
    return top, shape, blocks


def square(samples, x, y, side):
    return samples[y : y + side, x : x + side]


def apply(block, domain, samples):
    domain = domain[:: -1 if block["isometry"] & 2 else 1, :: -1 if block["isometry"] & 1 else 1]
    domain, side = domain.T if block["isometry"] & 4 else domain, len(domain)
    square(samples, block["x"] * side, block["y"] * side, side)[:] = clamp(
        times(block["scale"], domain) + block["offset"]
    )


def zoom(blocks, coarse, level):
    samples = np.zeros((2 * coarse.shape[0], 2 * coarse.shape[1]), int)
    for block in (block for block in blocks if block["size"] > level):
        side = 1 << (block["size"] - level)
        if block["role"] == 0:
            domain = square(coarse, block["left"] * side // 2, block["top"] * side // 2, side)
            apply(block, domain, samples)
        elif block["role"] == 1:
            square(samples, block["x"] * side, block["y"] * side, side)[:] = block["mean"]
    return samples


def decode_plane(kind, data, width, height, wanted):
    top, shape, blocks = (classic_blocks if kind else native_blocks)(data, width, height)
    samples = np.full(shape, -8192)
    for _ in range(112 if kind else 0):
        before = samples.copy()
        for block in blocks:
            apply(block, decimate(square(before, block["left"], block["top"], 2)), samples)
        if abs(samples - before).max() <= 2:
            break
    for level in range(top, min(wanted, top) - 1, -1):
        samples = zoom(blocks, samples, level) if level < top else samples
        own = [block for block in blocks if block["size"] == level and not kind]
        for block in own:
            samples[block["y"], block["x"]] = block["mean"]
        for block in (block for block in own if block["role"] == 0):
            mean = decimate(square(samples, block["left"], block["top"], 2))[0, 0]
            block["offset"] = block["mean"] - times(block["scale"], mean)
    for _ in range(top, wanted):
        samples = decimate(samples)
    return pixel(samples[: math.ceil(height / 2**wanted), : math.ceil(width / 2**wanted)])


def double(c):
    wider = np.pad(c, ((1, 1), (0, 0)), mode="edge")
    rows = np.repeat(3 * c, 2, axis=0)
    rows[0::2] += wider[:-2]
    rows[1::2] += wider[2:]
    return rows // 4


def decode(data, level=0):
    _, _, layout, width, height, _ = struct.unpack_from("<4sBBHHB", data)
    checked, at, tag = 0, 11, None
    while tag != ord("F"):
        tag, (length, start) = data[at], varint(data, at + 1)
        frame, end = data[start : start + length], start + length
        assert zlib.crc32(data[checked:end]) == int.from_bytes(data[end : end + 4], "little")
        checked = at = end + 4
    planes, at = [], 1
    for n in range(layout & 7):
        length, at = varint(frame, at)
        halved = layout > 8 and n in (1, 2)
        size = ((width + 1) // 2, (height + 1) // 2) if halved else (width, height)
        own_level = level - 1 if halved and level > 0 else level
        planes.append(decode_plane(frame[0], frame[at : at + length], *size, own_level))
        at += length
    if len(planes) >= 3:
        y, cb, cr = ((plane - 128) * 64 for plane in planes[:3])
        if layout > 8 and level <= 0:
            h, w = y.shape
            cut = (c[: (h + 1) // 2, : (w + 1) // 2] for c in (cb, cr))
            cb, cr = (double(double(c).T).T[:h, :w] for c in cut)
        planes[:3] = [
            pixel(y + times(22970 / 16384, cr)),
            pixel(y + times(-5638 / 16384, cb) + times(-11700 / 16384, cr)),
            pixel(y + times(29032 / 16384, cb)),
        ]
    return (np.dstack(planes) if len(planes) > 1 else planes[0]).astype(np.uint8)
