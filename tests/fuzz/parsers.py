"""For each parser: files to start from, and what must hold for any input.

An input's first byte chooses the options, and the rest is the file. Each function returns whether
that gave a result. Whatever it raises is a fault.
"""

import contextlib
import functools
import io
import itertools
import zlib
from pathlib import Path

import clips
import codes
import numpy as np
from scipy.io import wavfile

import fernboard
from fernboard import FernError
from fernboard.diagnostics.stress_clips import random_clip
from fernboard.diagnostics.stress_files import (
    STEEP,
    STYLES,
    SYSTEM_KINDS,
    random_file,
    random_system,
)
from fernboard.formats.fern import frame_records
from fernboard.formats.fern.clip_records import CHANGED, KEY, MARK, seed_of
from fernboard.formats.fern.container import CHECKSUM, FRAME, HEADER, is_pyramid, is_signal
from fernboard.formats.fern.fields import read_varint, varint
from fernboard.formats.fern.v1.frames import LOSSLESS
from fernboard.models.signals.inputs import Part, read_samples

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
AS_IT_IS, COMPARED, ENDINGS = 8, 16, 32  # bits of the first byte, above the view's number.
# The last two say how many quarters of a version 2 file to take, with `partial`; 0 for all.
_MOST_FRAMES = 12


def repaired(data):
    """Return a `.fern` file with right checksums; a still's frame is also stretched to the end."""
    result, at, number = data[: HEADER.size], HEADER.size, 0
    while at < len(data):
        length, start = read_varint(data, at + 1, len(data))
        tag, payload = data[at], data[start : start + length]
        if tag == FRAME and start + CHECKSUM < len(data):
            payload = data[start:-CHECKSUM]
            payload = payload if is_signal(data) else _filled(payload, data[5] & 7)
            length = len(data)
        if tag == KEY:
            number = read_varint(payload, len(MARK), len(payload))[0] & 0xFFFFFFFF
        record = bytes([tag]) + varint(len(payload)) + payload
        tie = (frame_records.seed_of if data[4] == 2 else seed_of)(number)
        seed = zlib.crc32(result) if at == HEADER.size else tie * (tag == CHANGED)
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
    if not isinstance(fernboard.load(data, **LIMIT), fernboard.Code):
        raise FernError("it has become a global system, or a signal")
    pixels = fernboard.decode(data, **options)
    assert pixels.dtype == np.uint8 and pixels.size
    return pixels


def picture(choice, data):
    data = data if choice & AS_IT_IS else repaired(data)
    _outcome(fernboard.info, data, **LIMIT)
    return _same(_decode, choice, data)


def as_version_2(choice, data):
    return data if choice & AS_IT_IS else repaired(data[:4] + b"\2" + data[5:])


def _cut(choice, data):
    cut = data[: len(data) * (choice >> 6) // 4] or data
    return functools.partial(fernboard.decode, partial=len(cut) < len(data)), cut


def pyramid(choice, data):
    """A version 2 picture. It is decoded from its bytes, so each decode finds its own faults."""
    if not is_pyramid(data := as_version_2(choice, data)):
        return False
    _outcome(fernboard.info, data, **LIMIT)
    job, cut = _cut(choice, data)
    return _same(job, choice, cut)


def outcome_on(backend, parser, choice, data):
    """Return what a version 2 picture or clip gives, or its error."""
    job, data = _cut(choice, data) if parser == "pyramid" else (_play, data)
    return _outcome(job, data, backend=backend, **VIEWS[choice % len(VIEWS)], **LIMIT)


def _play(data, **options):
    with fernboard.frames(data, **options) as clip:
        sought = [_outcome(clip.__getitem__, number) for number in (-1, 2, len(clip) // 2)]
        return sought + list(itertools.islice(clip, _MOST_FRAMES))


def video(choice, data):
    data = data if choice & AS_IT_IS else repaired(data)
    _outcome(fernboard.info, data, **LIMIT)
    return _same(_play, choice, data)


def motion(choice, data):
    """A version 2 clip."""
    return video(choice | AS_IT_IS, as_version_2(choice, data))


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


def model(choice, data):
    """A model of a picture. Each iteration is slow, so most inputs are given only a few."""
    data = data if choice & AS_IT_IS else repaired(data)
    if isinstance(_outcome(fernboard.info, data, **LIMIT), str):
        return False
    options = [{"scale": 2}, {"scale": 0.7}, {"region": (0, 0, 1, 1)}][choice % 3]
    options["iterations"] = None if choice == 6 else 2
    return not isinstance(_outcome(_decode, data, **options, **LIMIT), str)


def signal(choice, data):
    data = data if choice & AS_IT_IS else repaired(data)
    _outcome(fernboard.info, data, **LIMIT)
    if not isinstance(found := _outcome(fernboard.load, data, **LIMIT), fernboard.Signal):
        return False
    length = [None, 1, 2, 37, 200][choice % 5]
    values = fernboard.decode(found, length=length)
    assert values.shape == (length or found.length,) and np.isfinite(values).all()
    return True


def samples(choice, data):
    """What `fit` is given: text, `.npy` or WAV."""
    parts = {1: (None, 2, None), 2: (None, "b", "comma"), 3: (0, None, None)}
    found = _outcome(read_samples, data, Part(*parts.get(choice % 8, (None, None, None))))
    assert isinstance(found, str) or (found.values.ndim == 1 and np.isfinite(found.values).all())
    return not isinstance(found, str)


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


def _pyramid_seeds():
    rng = np.random.default_rng(0)
    for seed, style in itertools.product(range(5), STYLES):
        yield (data := random_file(seed, "pyramid", style, _small(seed)))
        yield codes.random_bits(data, rng)
    yield random_file(0, "pyramid", "calm", (3, 400), 3)  # tall enough to go round the rings
    for seed in range(4):  # large enough for maps
        yield random_file(seed, "pyramid", "calm", (38 + seed, 39), 1 + seed)
        yield fernboard.encode(rng.integers(0, 256, (3, 4, 1 + seed), np.uint8), lossless=True)


def _video_seeds():
    for seed, style in itertools.product(range(5), STYLES):
        yield clips.random_clip(seed, style, _small(seed), keys=["KCC", "KCLC"][seed % 2])
    yield from _golden(True)


def _motion_seeds():
    for seed, style in itertools.product(range(5), STYLES):
        size = _small(seed) if seed < 4 else (38, 39)
        yield random_clip(seed, style, size, 1 + seed % 4, ["KCC", "KCKC"][seed % 2])
    yield clips.encoded([np.eye(3, dtype=np.uint8)] * 2, lossless=True)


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


def _models(of_signals):
    files = (path.read_bytes() for path in sorted(GOLDEN.glob("models/*.fern")))
    return [data for data in files if is_signal(data) == of_signals]


def _samples_seeds():
    tables = (
        "1\n-2.5\n3e2\n",
        'Title\n\nt;b\n0;1,5\n1;"2,25"\n2;1.000,5\n',
        "# a b\n1 7\n2 5\n3 6\n",
    )
    for text, encoding in itertools.product(tables, ("ascii", "utf-8-sig", "utf-16")):
        yield text.encode(encoding)
    for kind in (np.uint8, np.int16, np.float32):
        np.save(stream := io.BytesIO(), np.arange(6, dtype=kind))
        yield stream.getvalue()
        wavfile.write(stream := io.BytesIO(), 8000, np.arange(12, dtype=kind).reshape(6, 2))
        yield stream.getvalue()


PARSERS = {
    "picture": (picture, _picture_seeds),
    "pyramid": (pyramid, _pyramid_seeds),
    "video": (video, _video_seeds),
    "motion": (motion, _motion_seeds),
    "mars": (mars, _mars_seeds),
    "fractint": (fractint, _fractint_seeds),
    "model": (model, lambda: _models(False)),
    "signal": (signal, lambda: _models(True)),
    "samples": (samples, _samples_seeds),
}
