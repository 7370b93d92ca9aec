"""A plain decoder of the clips of docs/format.md, which uses none of fernboard's code."""

import struct

import numpy as np
import spec_pyramid
from spec_decoder import records, varint

FILTERS = (
    [0, 0, 64, 0, 0, 0],
    [2, -8, 57, 17, -5, 1],
    [2, -9, 39, 39, -9, 2],
    [1, -5, 17, 57, -8, 2],
)
RAMPS = [9, 20, 32, 44, 55], [5, 12, 20, 28, 36, 44, 52, 59]


def numbers(data):
    bits = "".join(f"{byte:08b}"[::-1] for byte in data)
    while len(bits) > 2 * (zeros := min((bits + "1").index("1"), 24)):
        yield int("1" + bits[zeros + 1 :][:zeros], 2) - 1
        bits = bits[2 * zeros + 1 :]


def read_field(data, rows, columns):
    given, field = list(numbers(data)), np.zeros((rows, columns, 3), int)
    stated, place = {}, -1
    for run, *changes in zip(given[0::3], given[1::3], given[2::3], strict=False):
        stated[place := place + run + 1] = [(n + 1) // 2 if n % 2 else -n // 2 for n in changes]
    for y, x in np.ndindex(rows, columns):
        if y:
            above = field[y - 1, x]
            left, beyond = field[y, x - 1] if x else above, field[y - 1, min(x + 1, columns - 1)]
            field[y, x] = np.median([left, above, beyond], axis=0)
        elif x:
            field[y, x] = field[y, x - 1]
        if changes := stated.get(y * columns + x):
            field[y, x, :2] = (field[y, x, :2] + changes + 2048) % 4096 - 2048
            field[y, x, 2] = not any(changes) and not field[y, x, 2]
    return field


def byte(total):
    return np.clip(total + 32 >> 6, 0, 255)


def moved(lines, first, count, component):
    """Filter the columns."""
    places = first + np.arange(count) + (component >> 2) - 2
    taps = enumerate(FILTERS[component & 3])
    return byte(sum(tap * lines[np.clip(places + n, 0, len(lines) - 1)] for n, tap in taps))


def joined(parts, ramp):
    """Stack them, fading each one's last rows into the next one's first."""
    whole = np.concatenate([part[:16] for part in parts])
    for number, part in enumerate(parts[:-1], 1):
        for n, weight in enumerate(ramp):
            row = whole[16 * number + n]
            row[...] = byte((64 - weight) * part[16 + n] + weight * row)
    return whole


def predict(before, field):
    strips = []
    for y, vectors in enumerate(field):
        blocks = []
        for x, (u, v, _) in enumerate(vectors):
            columns = moved(before.swapaxes(0, 1), 16 * x, 21, u)
            blocks.append(moved(columns.swapaxes(0, 1), 16 * y, 24, v).swapaxes(0, 1))
        strips.append(joined(blocks, RAMPS[0]).swapaxes(0, 1))
    return joined(strips, RAMPS[1])[: before.shape[0], : before.shape[1]]


def frames(data):
    _, _, planes, width, height, _ = struct.unpack_from("<4sBBHHB", data)

    def picture(head, tiles, *exact):
        payloads = {"H": [b"\0" + head], "S": [tiles], "X": [each for each in exact if each]}
        return np.atleast_3d(spec_pyramid.pixels_of(spec_pyramid.Picture(data, payloads)))

    for tag, _, payload in records(data):
        if tag == "K":
            length, at = varint(payload, varint(payload, 2)[1])
            key, tiles = payload[at + length :][: 10 * planes], payload[at + length + 10 * planes :]
            frame = picture(key, tiles, payload[at : at + length]).astype(int)
        elif tag == "C" and payload:
            length, at = varint(payload, 0)
            field = read_field(payload[at : at + length], -(-height // 16), -(-width // 16))
            frame = predict(frame, field)
            if rest := payload[at + length :]:
                shift, head = struct.unpack("b", bytes([rest[0] & 254]))[0], b""
                for n in range(planes):
                    grades = (min(max(grade + shift, 0), 255) for grade in key[10 * n + 3 :][:7])
                    head += rest[1 + 3 * n :][:3] + bytes(grades)
                residual = picture(head, rest[1 + 3 * planes :]).astype(int) - 128
                counts = np.kron(1 - field[..., 2], np.ones((16, 16), int))[:height, :width, None]
                frame = np.clip(frame + counts * residual * (1 + rest[0] % 2), 0, 255)
        if tag in "KC":
            yield frame if planes > 1 else frame[..., 0]
