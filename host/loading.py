"""`load` and `info`: from bytes, a path or an open file to a Code and its facts."""

import contextlib
from typing import Any

import numpy as np

from fernboard.code import Code
from fernboard.fern.container import is_clip, read_fern
from fernboard.kernels.plan import BRANCH, MAPPED, MAX_SIZE
from fernboard.limits import MAX_PIXELS
from fernboard.options import MODES
from fernboard.video.access import Stored
from fernboard.video.reader import Reader

Source = Code | Stored


def load(source: Source, *, frame: int | None = None, max_pixels: int = MAX_PIXELS) -> Code:
    """Read and check a `.fern` file, given as bytes, a path or an open binary file.

    Of a clip with several frames, `frame` must choose one. A Code is returned as it is. Anything
    unusable raises FernError.
    """
    if frame is None and isinstance(source, bytes) and not is_clip(source):
        return read_fern(source, max_pixels)
    with contextlib.closing(Reader(source, max_pixels)) as reader:
        return reader.only() if frame is None else reader.code(frame)


def info(source: Source, *, max_pixels: int = MAX_PIXELS) -> dict[str, Any]:
    """Check a whole file, and return its facts as `fernboard info --json` prints them."""
    counts, frames, keys, halved = np.zeros(MAX_SIZE + 1, np.int64), 0, 0, True
    with contextlib.closing(Reader(source, max_pixels)) as reader:
        for code, is_key in reader.walk():
            counts += sum(groups[:, BRANCH] - groups[:, MAPPED] for _, groups in code._tables)
            frames, keys, halved = frames + 1, keys + is_key, halved and code._layout.half_chroma
    means = {str(1 << size): round(int(count) / frames) for size, count in enumerate(counts)}
    blocks = {side: count for side, count in means.items() if count}
    return {
        "format": "fern",
        "kind": code.kind,
        "width": code.width,
        "height": code.height,
        "channels": code.channels,
        "mode": MODES[code.channels - 1],
        "chroma": None if code.channels < 3 else "4:2:0" if halved else "4:4:4",
        "frames": frames,
        "key_frames": keys,
        "fps": reader.fps and float(reader.fps),
        "duration": reader.fps and float(frames / reader.fps),
        "maps": sum(blocks.values()),
        "blocks": blocks,
        "bytes": reader.size,
        "bpp": 8 * reader.size / (code.width * code.height * frames),
        "icc_profile_bytes": len(code.icc_profile or b""),
    }
