"""Clips for the tests: random and worst-case ones that no encoder would make, and small scenes."""

import functools
import io
import zlib
from fractions import Fraction

import numpy as np
import spec_decoder
from changes_writer import Change, spread_out, write_changes
from PIL import Image

import fernboard
from fernboard.core.code import record_of
from fernboard.diagnostics.stress_files import random_file, random_layers
from fernboard.formats.fern import ans, container, frame_records
from fernboard.formats.fern.clip_records import CHANGED, Index, clip_header, seed_of
from fernboard.formats.fern.fields import quantum
from fernboard.formats.fern.v1.changes import KEPT, LARGEST_SHIFT, OPENED
from fernboard.formats.fern.v1.changes_reader import read_changes
from fernboard.formats.fern.v1.clip_frames import key_frame


def changed_frame(number, planes):
    payload = container.join_planes(planes) if any(planes) else b""
    return container.record(CHANGED, payload, seed=seed_of(number))


def _random_changes(rng, outline, table, style):
    top, width, height = outline
    if not top or rng.random() < 0.1:
        return b""
    step, before, wanted = int(rng.choice([0, 60, 3000])), spread_out(outline, table), []
    for size, old in zip(range(top, 0, -1), before, strict=True):
        actions = rng.choice(4, old.roles.shape, p=rng.dirichlet([4, 2, 1, 1])).astype(np.uint8)
        actions[(actions == OPENED) & (size == 1)] = KEPT
        most = (LARGEST_SHIFT if style in ("wild", "worst") else 300) // quantum(step, size)
        shifts = rng.integers(-most, most + 1, actions.shape, np.int32)
        wanted.append(Change(actions, np.sign(shifts) * most if style == "worst" else shifts))
    layers = random_layers(rng, top, height >> top, width >> top, style)
    return write_changes(before, wanted, layers, step)


@functools.cache
def random_clip(seed, style, size=None, channels=None, keys="KCCCKCC"):
    """Return a version 1 clip with a frame for each letter: K native, L classic and C changed."""
    rng, records = np.random.default_rng(seed), b""
    size = size or tuple(int(side) for side in rng.integers(1, rng.choice([12, 70, 150]), 2))
    channels = channels or int(rng.choice([1, 2, 3, 3, 4]))
    for number, letter in enumerate(keys):
        if letter != "C":
            kind = "native" if letter == "K" else "classic"
            still = random_file(100 * seed + number, kind, style, size, channels)
            code, (*_, (_, _, frame)) = fernboard.load(still), spec_decoder.records(still)
            planes, tables = list(spec_decoder.plane_bytes(frame, 1)), list(record_of(code).tables)
            records += key_frame(number, kind, record_of(code).layout, planes)
            continue
        planes = [b""] * channels
        for n, outline in enumerate(record_of(code).outlines if kind == "native" else []):
            if data := _random_changes(rng, outline, tables[n], style):
                arguments = data, 0, len(data), outline, *tables[n]
                planes[n], (fault, tables[n]) = (
                    data,
                    read_changes(ans.ENTRIES, ans.TABLES, *arguments),
                )
                assert not fault
        records += changed_frame(number, planes)
    index = Index(header := clip_header(record_of(code).layout, Fraction(25), None, 1))
    index.add(records)
    return header + records + index.record()


def frame_spans(data):
    """Return where each frame's record starts and ends."""
    records = list(spec_decoder.records(data))
    return [(at, records[n + 1][1]) for n, (tag, at, _) in enumerate(records) if tag in "KC"]


def tags(data):
    return "".join(tag for tag, _, _ in spec_decoder.records(data) if tag in "KC")


def nonsense(data, rng):
    """Return a clip with a few bytes of one frame changed, under a valid checksum."""
    spans, changed = frame_spans(data), bytearray(data)
    number = rng.choice(
        [n for n, (start, end) in enumerate(spans) if end - start > 2 + container.CHECKSUM]
    )
    start, end = spans[number]
    first = spec_decoder.varint(data, start + 1)[1]
    reach = end - 4 if rng.random() < 0.6 else min(end - 4, first + 20)
    for at in rng.integers(first, reach, rng.integers(1, 3)):
        changed[at] = rng.choice([0, 255, changed[at] ^ 1 << rng.integers(8), rng.integers(256)])
    seed = (seed_of if data[4] == 1 else frame_records.seed_of)(int(number)) * (
        data[start] == ord("C")
    )
    changed[end - 4 : end] = zlib.crc32(changed[start : end - 4], seed).to_bytes(4, "little")
    return bytes(changed)


def passing_square(picture, count, side=16, speed=3):
    """Return frames in which a piece of the picture, upside down, crosses its top."""
    frames = [picture.copy() for _ in range(count)]
    for number, frame in enumerate(frames):
        left = number * speed % (picture.shape[1] - side)
        frame[2 : 2 + side, left : left + side] = 255 - picture[: -side - 1 : -1, :side]
    return frames


def panning(picture, count, speed=(0.75, 0.25)):
    """Return frames, 8 pixels less a side, of a window that slides by fractions of a pixel."""
    image, size = Image.fromarray(picture), np.array(picture.shape[1::-1]) - 8
    corners = (number * np.array(speed) for number in range(count))
    return [np.array(image.resize(tuple(size), box=(*at, *at + size))) for at in corners]


def encoded(frames, **options):
    fernboard.encode_clip(frames, stream := io.BytesIO(), **options)
    return stream.getvalue()


def decoded(source, **options):
    with fernboard.frames(source, **{"backend": "cpu"} | options) as clip:
        return np.stack(list(clip))
