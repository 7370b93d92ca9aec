"""Clips: bytes against MPEG-2 and x264 at equal luma PSNR, and how fast they are coded."""

import collections
import functools
import io
import math
import statistics
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import av
import numpy as np
from tables import Rows

import fernboard
from fernboard.cli.tables import markdown
from fernboard.core.option_values import DEFAULT_FPS, DEFAULT_KEY_INTERVAL, DEFAULT_QUALITY
from fernboard.diagnostics.timing import race
from fernboard.images.av_frames import Converter
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

Frames = Sequence[Pixels]

QUALITIES = (35, DEFAULT_QUALITY, 65)
# For each peer: its encoder, its decoder, its worst and its best setting, and a setting's options.
_PEERS: dict[str, tuple[str, str, int, int, Callable[[str], dict[str, str]]]] = {
    "MPEG-2": ("mpeg2video", "mpeg2video", 31, 1, lambda q: {"qmin": q, "qmax": q, "bf": "0"}),
    "x264": ("libx264", "h264", 51, 5, lambda crf: {"crf": crf, "tune": "psnr"}),
}
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


def encode(frames: Frames, **options: Any) -> bytes:
    fernboard.encode_clip(frames, stream := io.BytesIO(), **options)
    return stream.getvalue()


def _psnrs(frames: Frames, decoded: Iterable[Pixels]) -> tuple[float, float]:
    """Return the PSNR of luma and of RGB, over the whole clip."""
    ours, theirs = np.stack(frames), np.stack(list(decoded))
    error = np.mean((ours @ _LUMA - theirs @ _LUMA) ** 2, dtype=float)
    return 10 * math.log10(255**2 / error), psnr(ours, theirs)


def _play(data: bytes, threads: int | None) -> Callable[[], object]:
    return lambda: collections.deque(fernboard.frames(data, backend="cpu", threads=threads), 0)


def _packets(frames: Frames, peer: str, setting: int, threads: int = 1) -> list[bytes]:
    name, *_, options = _PEERS[peer]
    encoder: Any = av.CodecContext.create(name, "w")
    encoder.height, encoder.width = frames[0].shape[:2]
    encoder.pix_fmt, encoder.framerate, encoder.thread_count = "yuv420p", DEFAULT_FPS, threads
    encoder.gop_size, encoder.options = DEFAULT_KEY_INTERVAL, options(str(setting))
    packets, converter = [], Converter()
    for number, pixels in enumerate(frames):
        frame = converter.to_frame(pixels, "yuv420p")
        frame.pts = number
        packets += encoder.encode(frame)
    return [bytes(packet) for packet in packets + encoder.encode(None)]


def _frames(packets: list[bytes], peer: str, convert: Callable[[Any], Pixels]) -> Iterable[Pixels]:
    decoder: Any = av.CodecContext.create(_PEERS[peer][1], "r")
    decoder.thread_count = 1
    for packet in [*map(av.Packet, packets), None]:
        yield from map(convert, decoder.decode(packet))


def _play_h264(packets: list[bytes]) -> Callable[[], object]:
    reformatter = av.video.reformatter.VideoReformatter()

    def quickly(frame: Any) -> Any:
        return reformatter.reformat(frame, format="rgb24", threads=1).to_ndarray()

    return lambda: collections.deque(_frames(packets, "x264", quickly), 0)


class _Peer:
    def __init__(self, frames: Frames, name: str) -> None:
        self._frames, self._name, self.at = frames, name, functools.cache(self._at)

    def _at(self, setting: int) -> tuple[list[bytes], float, float]:
        packets = _packets(self._frames, self._name, setting)
        exactly = functools.partial(Converter().to_pixels, aspect=None)
        return packets, *_psnrs(self._frames, _frames(packets, self._name, exactly))

    def matched(self, luma: float) -> tuple[list[bytes], float, float] | None:
        """Find the two settings around a luma PSNR, unless it is out of the peer's range.

        Return the nearer one's packets, and the size and the RGB PSNR in between.
        """
        worse, better = _PEERS[self._name][2:4]
        while worse - better > 1:
            middle = (worse + better) // 2
            worse, better = (middle, better) if self.at(middle)[1] < luma else (worse, middle)
        (small, low, low_rgb), (large, high, high_rgb) = self.at(worse), self.at(better)
        if not low <= luma <= high:
            return None
        part = (luma - low) / (high - low)
        size = sum(map(len, small)) ** (1 - part) * sum(map(len, large)) ** part
        return (small if part < 0.5 else large), size, low_rgb + part * (high_rgb - low_rgb)


def against_peers(frames: Frames, qualities: Sequence[float], rounds: int) -> list[dict[str, Any]]:
    """Return, for each quality, bytes and decoding time as ratios, and RGB PSNR as a gain."""
    peers, rows = {name: _Peer(frames, name) for name in _PEERS}, []
    for quality in qualities:
        data = encode(frames, quality=quality, tune="psnr")
        luma, rgb = _psnrs(frames, fernboard.frames(data, backend="cpu"))
        row = {"quality": quality, "psnr": luma, "bpp": fernboard.info(data)["bpp"]}
        for name, peer in peers.items():
            if found := peer.matched(luma):
                row[name] = len(data) / found[1]
                if name == "x264":
                    times = race({"ours": _play(data, 1), name: _play_h264(found[0])}, rounds)
                    row |= {"time": times["ours"] / times[name], "rgb": rgb - found[2]}
        rows.append(row)
    return rows


def peers_table(kinds: Mapping[str, Rows]) -> str:
    """Return a line for each kind of clip: the mean of its rows, and their range."""
    formats = {"psnr": ".1f", "bpp": ".3f", "MPEG-2": ".2f", "x264": ".2f", "rgb": "+.1f"}

    def cell(rows: Rows, key: str) -> str:
        values, spec = [row[key] for row in rows if key in row], formats.get(key, ".2f")
        if not values:
            return ""
        mean, ends = f"{statistics.fmean(values):{spec}}", (min(values), max(values))
        return mean + f" ({ends[0]:{spec}} to {ends[1]:{spec}})" * (key in (*_PEERS, "time"))

    heads = ["Luma PSNR", "Bits a pixel", "Bytes against MPEG-2", "Against x264"]
    return markdown(
        ["Clip", *heads, "RGB PSNR over x264's", "Decoding time against H.264"],
        ([kind, *(cell(rows, key) for key in (*formats, "time"))] for kind, rows in kinds.items()),
    )


def encoding(frames: Frames) -> dict[str, float]:
    """Return frames a second on all cores."""
    bpp = fernboard.info(encode(frames))["bpp"]
    runners = {
        "The defaults": lambda: encode(frames),
        "`--tune psnr`": lambda: encode(frames, tune="psnr"),
        "`--effort 0`": lambda: encode(frames, effort=0),
        "`--bpp`, for the same size": lambda: encode(frames, bpp=bpp),
        "x264": lambda: _packets(frames, "x264", 28, threads=0),
    }
    return {name: len(frames) / time for name, time in race(runners, 5).items()}


def encoding_table(rates: Mapping[str, float]) -> str:
    return markdown(["Encoder", "Frames a second"], ([name, round(x)] for name, x in rates.items()))


def high_definition(frames: Frames, rounds: int) -> dict[str, float]:
    """Return frames a second, at the default settings."""
    data = encode(frames)
    runners = {"all": _play(data, None), "one": _play(data, 1)}
    rates = {name: len(frames) / time for name, time in race(runners, rounds).items()}
    return {"bpp": fernboard.info(data)["bpp"], **rates}


def high_definition_table(clips: Mapping[str, Mapping[str, float]]) -> str:
    return markdown(
        ["Clip", "Bits a pixel", "All cores", "One thread"],
        (
            [name, f"{row['bpp']:.3f}", round(row["all"]), round(row["one"])]
            for name, row in clips.items()
        ),
    )
