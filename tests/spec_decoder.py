"""A plain decoder that follows docs/format-1.md and uses nothing of fernboard's."""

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
    if field == "error":
        w, edges = (4 + c % 4) << (c % 32 // 4), [max(32 * k - 16, 0) for k in B[:13]]
        tails = [((4 * w) ** 4 << 24) // (4 * w + m) ** 4 for m in edges]
        if c >= 32:
            tails = [
                ((6 * w * w) ** 3 << 24) // (6 * w * w + 2 * w * m + m * m) ** 3 for m in edges
            ]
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

    def number(self, choice, context=0, field="number"):
        i = self.symbol(field, choice, context)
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
        own = choices[1 + 3 * (top - size) :][:3]
        blocks += listed
        listed, means = read_list(stream, own, listed, means, max(step >> size, 8))
    assert stream.states == [0, 0, 0] and stream.rest == 0
    return top, shape, blocks + [block | {"role": 1} for block in listed]


def read_digits(stream, choice, contexts):
    symbols = [stream.symbol("roles", choice, context) for context in contexts[::4]]
    return [symbols[n // 4] // 3 ** (n % 4) % 3 for n in range(len(contexts))]


def read_list(stream, choices, listed, means, q):
    roles = read_digits(stream, choices[0], [block["context"] for block in listed])
    for block, role in zip(listed, roles, strict=True):
        block["role"] = role
    for block in (block for block in listed if block["role"] == 0):
        i = stream.symbol("map", choices[1])
        block["scale"] = [-4, -3, -2, -1, 1, 2, 3, 4][i % 8] / 4
        block |= stream.domain(i // 8, block["x"], block["y"], means.shape)
    return read_children(stream, choices[2], listed, means, q)


def four(size, x, y):
    return [(size - 1, 2 * x + n % 2, 2 * y + n // 2) for n in range(4)]


def read_actions(stream, choices, listed, q):
    """Return the opened blocks, and the shifts of those that stay and of the renewed."""
    actions = dict(zip(listed, read_digits(stream, choices[0], [0] * len(listed)), strict=True))
    changed = [key for key in listed if actions[key] == 2]
    kinds = dict(zip(changed, read_digits(stream, choices[1], [0] * len(changed)), strict=True))
    shifted, renewed = (
        {key: stream.number(choices[2]) * q for key in changed if kinds[key] == kind}
        for kind in (1, 2)
    )
    kept = {key: 0 for key in listed if actions[key] == 1}
    return [key for key in listed if actions[key] == 0], kept | shifted, renewed


def changed_blocks(data, top, shape, before):
    step, (branches, at) = struct.unpack_from("<H", data)[0], varint(data, 2)
    choices, stream = data[at + 1 :][: data[at]], Stream(data[at + 1 + data[at] :])
    old, new = {(block["size"], block["x"], block["y"]): block for block in before}, {}
    listed, fresh, all_opened = [(top, x, y) for y, x in np.ndindex(shape)], [], []
    means = np.zeros(shape, int)

    def old_mean(size, x, y):
        return (
            old[size, x, y]["mean"] if (size, x, y) in old else old_mean(size + 1, x // 2, y // 2)
        )

    def keep(key, shift):
        new[key] = old[key] | {"mean": clamp(old[key]["mean"] + shift)}
        for child in four(*key) if old[key]["role"] == 2 else []:
            keep(child, shift)

    for size in range(top, 0, -1):
        q, opened, staying, renewed = max(step >> size, 8), [], {}, {}
        if listed:
            (opened, staying, renewed), choices = (
                read_actions(stream, choices, listed, q),
                choices[3:],
            )
        for key, shift in staying.items():
            keep(key, shift)
        for key in [*opened, *renewed]:
            mean = clamp(old_mean(*key) + renewed.get(key, 0))
            new[key] = {
                "size": size,
                "x": key[1],
                "y": key[2],
                "mean": mean,
                "role": 2,
                "context": 3,
            }
        fresh += [new[key] for key in renewed]
        for (own, x, y), block in new.items():
            if own == size:
                means[y, x] = block["mean"]
        if fresh:
            (fresh, means), choices = read_list(stream, choices, fresh, means, q), choices[3:]
        else:
            means = means.repeat(2, 0).repeat(2, 1)
        for block in fresh:
            new[size - 1, block["x"], block["y"]], block["role"] = block, 1
        listed, all_opened = [child for key in opened for child in four(*key)], all_opened + opened
    for key in reversed(all_opened):
        new[key]["mean"] = (sum(new[child]["mean"] for child in four(*key)) + 2) >> 2
    assert stream.states == [0, 0, 0] and stream.rest == 0 and not choices
    assert branches == sum(block["role"] == 2 for block in new.values())
    return top, shape, list(new.values())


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
    top, step, point, least, most, windows, scales, numbers = struct.unpack_from("<BHBHH3B", data)
    stream, blocks = Stream(data[11:]), []
    shape = max(-(-height >> top), 2), max(-(-width >> top), 2)
    for y, x in np.ndindex(shape):
        block = {"x": x, "y": y, "size": top, "role": 0}
        block |= {"scale": 0, "left": 0, "top": 0, "isometry": 0, "point": point, "most": most}
        if (w := stream.symbol("window", windows)) != 6:
            block |= stream.domain(w, x, y, shape)
            size = min(least + ((most - least) * stream.symbol("scale", scales) + 7) // 14, 32767)
            block["scale"] = size / 16384 * (1 - 2 * stream.bits(1))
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


def decode_plane(kind, top, shape, blocks, width, height, wanted):
    samples = np.full(shape, -8192)
    halve = (lambda cells: cells[::2, ::2]) if kind and blocks[0]["point"] else decimate
    for _ in range(min(7 * 16384 // max(16384 - blocks[0]["most"], 1), 1000) if kind else 0):
        before = samples.copy()
        for block in blocks:
            apply(block, halve(square(before, block["left"], block["top"], 2)), samples)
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
        samples = halve(samples)
    return pixel(samples[: math.ceil(height / 2**wanted), : math.ceil(width / 2**wanted)])


def double(c):
    wider = np.pad(c, ((1, 1), (0, 0)), mode="edge")
    rows = np.repeat(3 * c, 2, axis=0)
    rows[0::2] += wider[:-2]
    rows[1::2] += wider[2:]
    return rows // 4


def records(data):
    checked, at, number = 0, 11, 0
    while at < len(data):
        tag, (length, start) = chr(data[at]), varint(data, at + 1)
        seed = 2**32 - 1 - number if data[4] == 2 else zlib.crc32(struct.pack("<I", number))
        end, seed = start + length, seed * (tag == "C")
        assert zlib.crc32(data[checked:end], seed) == int.from_bytes(data[end : end + 4], "little")
        yield tag, at, data[start:end]
        checked = at = end + 4
        number += tag in "KC"


def plane_bytes(frame, at):
    while at < len(frame):
        length, start = varint(frame, at)
        yield frame[start : (at := start + length)]


def index(data):
    """Return the number of frames, and where the listed key frames are."""
    at = len(data) - int.from_bytes(data[-8:-4], "little")
    count, at = varint(data, varint(data, at + 1)[1])
    number, place = 0, next(b[1] for a, b in itertools.pairwise(records(data)) if a[0] == "R")
    keys = {number: place}
    while at < len(data) - 8:
        frames, at = varint(data, at)
        stride, at = varint(data, at)
        keys[number := number + frames] = (place := place + stride)
    return count, keys


def frames(data, level=0):
    _, _, layout, width, height, _ = struct.unpack_from("<4sBBHHB", data)
    half = (width + 1) // 2, (height + 1) // 2
    for tag, _, payload in records(data):
        if tag in "FK":
            at = varint(payload, 2)[1] if tag == "K" else 0
            kind, halved = payload[at] & 7, (layout | payload[at]) & 8
            sizes = [half if halved and n in (1, 2) else (width, height) for n in range(layout & 7)]
            read = classic_blocks if kind else native_blocks
            stored = list(plane_bytes(payload, at + 1))
            trees = [read(stored[n], *size) for n, size in enumerate(sizes)]
            residuals = stored[len(sizes) :] if payload[at] & 16 else []
        elif tag == "C":
            for n, own in enumerate(plane_bytes(payload, 0)):
                trees[n] = changed_blocks(own, *trees[n]) if own else trees[n]
        else:
            continue
        levels = [level - bool(halved and n in (1, 2) and level > 0) for n in range(len(trees))]
        planes = [decode_plane(kind, *trees[n], *sizes[n], levels[n]) for n in range(len(trees))]
        picture = merge(planes, halved and level <= 0)
        yield make_exact(picture, residuals) if residuals and level == 0 else picture


def read_errors(data, height, width):
    stream, errors = Stream(data[16:]), np.zeros((height + 2, width + 4), int)
    for y, x in np.ndindex(height, width):
        near = abs(errors[y + 1, x : x + 5]) @ [1, 2, 2, 2, 1] + abs(errors[y, x + 2])
        limits = 1, 3, 5, 8, 11, 15, 20, 27, 36, 48, 64, 88, 120, 170, 255
        choice = data[sum(limit <= near for limit in limits)]
        errors[y + 2, x + 2] = stream.number(choice, field="error")
    assert stream.states == [0, 0, 0] and stream.rest == 0
    return errors[2:, 2:-2]


def make_exact(picture, residuals):
    channels = np.atleast_3d(picture).astype(int)
    height, width, count = channels.shape
    order = [1, 0, 2, 3] if count >= 3 else [0, 1]
    neighbours = (0, -1), (-1, -1), (-1, 0), (-1, 1), (0, 1), (1, 0)
    for n, data in enumerate(residuals):
        if not data:
            continue
        given = struct.unpack_from(f"<{10 + 6 * n}h", data)
        errors, p = read_errors(data[2 * len(given) :], height, width), channels[..., order[n]]
        guides = [np.pad(channels[..., c], 1, mode="edge") for c in (order[n], *order[:n])]
        lack = np.zeros_like(guides[0])
        for y, x in np.ndindex(height, width):
            terms = [lack[y + 1 + v, x + 1 + u] for v, u in neighbours[:4]]
            terms += [
                g[y + 1 + v, x + 1 + u] - g[y + 1, x + 1] for g in guides for v, u in neighbours
            ]
            d = p[y, x]
            p[y, x] = (
                min(max(d + ((np.dot(given, terms) + 128) >> 8), 0), 255) + errors[y, x]
            ) % 256
            lack[y + 1, x + 1] = p[y, x] - d
    return channels.reshape(picture.shape).astype(np.uint8)


def decode(data, level=0):
    (picture,) = frames(data, level)
    return picture


def merge(planes, doubled):
    if len(planes) >= 3:
        y, cb, cr = ((plane - 128) * 64 for plane in planes[:3])
        if doubled:
            h, w = y.shape
            cut = (c[: (h + 1) // 2, : (w + 1) // 2] for c in (cb, cr))
            cb, cr = (double(double(c).T).T[:h, :w] for c in cut)
        planes[:3] = [
            pixel(y + times(22970 / 16384, cr)),
            pixel(y + times(-5638 / 16384, cb) + times(-11700 / 16384, cr)),
            pixel(y + times(29032 / 16384, cb)),
        ]
    return (np.dstack(planes) if len(planes) > 1 else planes[0]).astype(np.uint8)
