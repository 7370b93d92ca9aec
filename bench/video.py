"""Clips: size and decoding time against Motion JPEG and H.264 at one PSNR, and other rates."""

import collections
import functools
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import av
import corpus
import numpy as np
from PIL import Image

import fernboard
from fernboard.diagnostics.peers import jpeg, jpeg_decoder, pillow_pixels
from fernboard.diagnostics.timing import race
from fernboard.encoder.picture import encode_quadtree
from fernboard.images.av_frames import Converter
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

PSNR = 30.0
_HD, _HD_FRAMES = (1920, 1080), 24

Frames = Sequence[Pixels]


def encode(frames: Frames, **options: Any) -> bytes:
    fernboard.encode_clip(frames, stream := io.BytesIO(), **options)
    return stream.getvalue()


def _psnr(frames: Frames, decoded: Iterable[Pixels]) -> float:
    return psnr(np.stack(frames), np.stack(list(decoded)))


def _play(data: bytes, threads: int | None) -> Callable[[], object]:
    return lambda: collections.deque(fernboard.frames(data, backend="cpu", threads=threads), 0)


def _play_jpegs(files: list[bytes]) -> Callable[[], object]:
    decoders = [jpeg_decoder(each, grey=False) for each in files]
    return lambda: collections.deque((decode() for decode in decoders), 0)


def _h264(frames: Frames, crf: int) -> list[bytes]:
    """Return x264's packets, with its usual settings."""
    encoder, converter = av.CodecContext.create("libx264", "w"), Converter()
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.framerate, encoder.options = "yuv420p", 25, {"crf": str(crf)}
    packets = []
    for number, pixels in enumerate(frames):
        frame = converter.to_frame(pixels, "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def _from_h264(packets: list[bytes], convert: Callable[[Any], Pixels]) -> Iterable[Pixels]:
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    for packet in [*map(av.Packet, packets), None]:
        yield from map(convert, decoder.decode(packet))


def _matched(
    measure: Callable[[int], tuple[list[bytes], float]], worse: int, better: int, wanted: float
) -> tuple[list[bytes], float]:
    """Find the two settings around a PSNR. Return the nearer's data, and the size in between."""
    measure = functools.cache(measure)
    while abs(better - worse) > 1:
        middle = (worse + better) // 2
        worse, better = (middle, better) if measure(middle)[1] < wanted else (worse, middle)
    (small, low), (large, high) = measure(worse), measure(better)
    part = (wanted - low) / (high - low)
    size = sum(map(len, small)) ** (1 - part) * sum(map(len, large)) ** part
    return (small if part < 0.5 else large), size


def against_peers(frames: Frames, rounds: int) -> dict[str, Any]:
    """Return bytes, and seconds for the whole clip. The peers have fernboard's PSNR."""
    quality = 50.0
    for _ in range(6):
        data = encode(frames, quality=quality)
        reached = _psnr(frames, fernboard.frames(data, backend="cpu"))
        if abs(reached - PSNR) < 0.1:
            break
        quality = min(max(round(quality + 2.7 * (PSNR - reached), 1), 0), 100)

    def as_jpegs(setting: int) -> tuple[list[bytes], float]:
        files = [jpeg(frame, setting) for frame in frames]
        return files, _psnr(frames, (pillow_pixels(each, "RGB") for each in files))

    def as_h264(crf: int) -> tuple[list[bytes], float]:
        exactly = functools.partial(Converter().to_pixels, aspect=None)
        return (packets := _h264(frames, crf)), _psnr(frames, _from_h264(packets, exactly))

    jpegs, jpeg_bytes = _matched(as_jpegs, 1, 100, reached)
    packets, h264_bytes = _matched(as_h264, 51, 10, reached)
    reformatter = av.video.reformatter.VideoReformatter()

    def quickly(frame: Any) -> Any:
        return reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()

    runners = {
        "fernboard": _play(data, 1),
        "Motion JPEG": _play_jpegs(jpegs),
        "H.264": lambda: collections.deque(_from_h264(packets, quickly), 0),
    }
    return {
        "frames": len(frames),
        "pixels": len(frames) * math.prod(frames[0].shape[:2]),
        "quality": quality,
        "psnr": reached,
        "bytes": {"fernboard": len(data), "Motion JPEG": jpeg_bytes, "H.264": h264_bytes},
        "seconds": race(runners, rounds),
    }


def encoding(frames: Frames, quality: float, bpp: float) -> dict[str, float]:
    """Return frames a second on all cores, at a quality and to a budget."""
    runners = {
        "quality": lambda: encode(frames, quality=quality),
        "bpp": lambda: encode(frames, bpp=bpp),
    }
    return {name: len(frames) / time for name, time in race(runners, 3).items()}


def high_definition(frames: Frames, quality: float, rounds: int) -> list[dict[str, Any]]:
    """Return frames a second for the clip upscaled to 1080p, and for a wall of 40 copies of it."""

    def wall(number: int) -> Pixels:
        tiles = [
            [frames[(number + 3 * (8 * y + x)) % len(frames)] for x in range(8)] for y in range(5)
        ]
        return np.vstack([np.hstack(row) for row in tiles])[5 : _HD[1] + 5, 3 : _HD[0] + 3]

    def upscaled(number: int) -> Pixels:
        return np.asarray(Image.fromarray(frames[number]).resize(_HD, Image.Resampling.LANCZOS))

    rows = []
    for make in (upscaled, wall):
        large = [np.ascontiguousarray(make(number)) for number in range(_HD_FRAMES)]
        data = encode(large, quality=quality)
        jpegs = [jpeg(frame, 40) for frame in large]
        runners = {"all": _play(data, None), "one": _play(data, 1), "jpeg": _play_jpegs(jpegs)}
        rates = {name: _HD_FRAMES / time for name, time in race(runners, rounds).items()}
        bpp = 8 * len(data) / (_HD_FRAMES * math.prod(_HD))
        rows.append({"clip": make.__name__, "bpp": bpp, **rates})
    return rows


def against_stills(frames: Frames, quality: float) -> dict[str, Any]:
    """Return the bytes and PSNR of a clip, and of its frames as stills of version 1."""
    data, stills = (
        encode(frames, quality=quality),
        [encode_quadtree(frame, quality=quality) for frame in frames],
    )
    return {
        "bytes": len(data),
        "psnr": _psnr(frames, fernboard.frames(data, backend="cpu")),
        "stills_bytes": sum(map(len, stills)),
        "stills_psnr": _psnr(frames, (fernboard.decode(each, backend="cpu") for each in stills)),
    }


def measure(quick: bool, rounds: int) -> dict[str, Any]:
    frames = corpus.clip()
    peers = against_peers(frames, rounds)
    quality, bpp = peers["quality"], 8 * peers["bytes"]["fernboard"] / peers["pixels"]
    results = {"peers": peers, "encoding": encoding(frames, quality, bpp)}
    if not quick:
        results["hd"] = high_definition(frames, quality, max(rounds // 4, 1))
        clips = {"the clip": frames, "pans and cuts": corpus.pans_and_cuts()}
        results["stills"] = {name: against_stills(each, quality) for name, each in clips.items()}
    return results
