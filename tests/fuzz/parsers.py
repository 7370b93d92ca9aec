"""For each parser: files to start from, and what must hold for any input.

An input's first byte chooses the options, and the rest is the file. Each function returns whether
that gave a picture. Whatever it raises is a fault.
"""

import contextlib
import io
import itertools
import zlib
from pathlib import Path

import clips
import codes
import numpy as np

import fernboard
from fernboard import FernError
from fernboard.fern.clip_records import CHANGED, KEY, MARK, seed_of
from fernboard.fern.container import CHECKSUM, FRAME, HEADER, LOSSLESS
from fernboard.fern.fields import read_varint, varint
from fernboard.random_files import STEEP, STYLES, SYSTEM_KINDS, random_file, random_system

GOLDEN = Path(__file__).parent.parent / "golden"
LIMIT = {"max_pixels": 1 << 14}
VIEWS = [
    {},
    {"scale": 2},
    {"scale": 1 / 4},
    {"scale": 0.7, "deblock": True},
    {"scale": 64, "region": (3, 5, 40, 30)},
    {"method": "iterate", "iterations": 2},
    {"iterations": 3},
    {},
]
AS_IT_IS, COMPARED, ENDINGS = 8, 16, 32  # bits of the first byte, above the view's number
_MOST_FRAMES = 12


def repaired(data):
    """Return a `.fern` file with right checksums; a still's frame is also stretched to the end."""
    result, at, number = data[: HEADER.size], HEADER.size, 0
    while at < len(data):
        length, start = read_varint(data, at + 1, len(data))
        tag, payload = data[at], data[start : start + length]
        if tag == FRAME and start + CHECKSUM < len(data):
            payload = _filled(data[start:-CHECKSUM], data[5] & 7)
            length = len(data)
        if tag == KEY:
            number = read_varint(payload, len(MARK), len(payload))[0] & 0xFFFFFFFF
        record = bytes([tag]) + varint(len(payload)) + payload
        seed = zlib.crc32(result) if at == HEADER.size else seed_of(number) * (tag == CHANGED)
        result += record + zlib.crc32(record, seed).to_bytes(CHECKSUM, "little")
        at, number = start + length + CHECKSUM, (number + (tag in (KEY, CHANGED))) & 0xFFFFFFFF
    return result


def _filled(frame, planes):
    at = 1
    for _ in range(planes * (1 + (frame[0] == LOSSLESS)) - 1):
        at = sum(read_varint(frame, at, len(frame)))
    rest = frame[read_varint(frame, at, len(frame))[1] :]
    return frame[:at] + varint(len(rest)) + rest


def _outcome(job, *arguments, **options):
    try:
        return job(*arguments, **options)
    except FernError as error:
        assert str(error) and str(error).isprintable(), "an error must be one line"
        return str(error)


def _same(job, choice, data):
    """Run a job twice, as a picture's second decode has a way of its own; perhaps hold it to the
    reference too."""
    options = VIEWS[choice % len(VIEWS)] | LIMIT
    backends = ["cpu", "cpu"] + ["reference"] * bool(choice & COMPARED)
    first, *others = (_outcome(job, data, backend=each, **options) for each in backends)
    for other in others:
        np.testing.assert_equal(other, first)
    return not isinstance(first, str)


def _decode(data, **options):
    if isinstance(fernboard.load(data, **LIMIT), fernboard.ifs.System):
        raise FernError("it has become a global system")
    pixels = fernboard.decode(data, **options)
    assert pixels.dtype == np.uint8 and pixels.size
    return pixels


def picture(choice, data):
    data = data if choice & AS_IT_IS else repaired(data)
    _outcome(fernboard.info, data, **LIMIT)
    return _same(_decode, choice, data)


def _play(data, **options):
    with fernboard.frames(data, **options) as clip:
        sought = [_outcome(clip.__getitem__, number) for number in (-1, 2, len(clip) // 2)]
        return sought + list(itertools.islice(clip, _MOST_FRAMES))


def video(choice, data):
    data = data if choice & AS_IT_IS else repaired(data)
    _outcome(fernboard.info, data, **LIMIT)
    return _same(_play, choice, data)


def mars(choice, data):
    _outcome(fernboard.info, data, **LIMIT)
    return _same(_decode, choice, data)


def fractint(choice, data):
    options = {"method": "iterate", "iterations": 2} if choice & 1 else {"points": 300}
    drawn = False
    with contextlib.suppress(FernError):
        systems = fernboard.ifs.read(data)
        if choice not in (6, 7):  # to survey and draw takes a hundred times as long as to read
            return True
        _outcome(fernboard.info, data, **LIMIT)
        for system in systems[:3]:
            pixels = _outcome(fernboard.decode, system, size=(12, 9), backend="cpu", **options)
            drawn |= not isinstance(pixels, str)
    return drawn


def _golden(is_clip):
    files = (path.read_bytes() for path in sorted(GOLDEN.glob("*.fern")))
    small = (data for data in files if not isinstance(_outcome(fernboard.info, data, **LIMIT), str))
    return [data for data in small if bool(data[HEADER.size - 1]) == is_clip]


def _small(seed):
    return 1 + 5 * seed, 19 - 3 * seed


def _picture_seeds():
    for seed, style in itertools.product(range(5), STYLES):
        yield codes.random_lossless(seed, style, (2 + seed, 7 - seed))
        for kind in ("native", "classic", "point"):
            yield random_file(seed, kind, style, _small(seed))
    yield from _golden(False)


def _video_seeds():
    for seed, style in itertools.product(range(5), STYLES):
        yield clips.random_clip(seed, style, _small(seed), keys=["KCC", "KCLC"][seed % 2])
    yield from _golden(True)


def _mars_seeds():
    for seed, style in itertools.product(range(8), (*STYLES, STEEP)):
        yield random_file(seed, "mars", style, (8 + 5 * seed, 40 - 4 * seed))


def _fractint_seeds():
    for seed, kind in enumerate(SYSTEM_KINDS * 2):
        systems = [random_system(seed, kind, 2 + seed % 2), fernboard.load("builtin:fern")]
        fernboard.ifs.write(stream := io.BytesIO(), systems[: 1 + seed % 2])
        yield stream.getvalue()
    text = "; a note\nSier {\n .5 0 0 .5 0 0 .33 ; one\n .5,0,0,.5,1,0,.33\n 5e-1 0 0 .5 0 1 .34}"
    yield from (text.encode(encoding) for encoding in ("ascii", "utf-8-sig", "utf-16"))


PARSERS = {
    "picture": (picture, _picture_seeds),
    "video": (video, _video_seeds),
    "mars": (mars, _mars_seeds),
    "fractint": (fractint, _fractint_seeds),
}
