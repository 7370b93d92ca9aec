"""`info`: the facts of a file."""

import contextlib
from typing import TYPE_CHECKING, Any

import numpy as np

from fernboard.api.dispatch import Kind, decoder_for
from fernboard.api.opening import Source, open_source
from fernboard.core.checks import FOR_SYSTEMS, MAX_PIXELS, refuse_options
from fernboard.core.option_values import MODES, SAMPLINGS
from fernboard.formats.reader import Reader
from fernboard_kernels.v1.plan import MAX_SIZE

if TYPE_CHECKING:
    from fernboard.models.signals.signal_file import Signal


def info(
    source: "Source | Signal", *, name: str | None = None, max_pixels: int = MAX_PIXELS
) -> dict[str, Any]:
    """Check a whole file, and return its facts as `fernboard info --json` prints them.

    Of a Fractint file it lists every entry, or the one with this name.
    """
    with contextlib.closing(open_source(source, max_pixels)) as (kind, content):
        if kind is Kind.SYSTEM:
            return content.facts(name)
        refuse_options(FOR_SYSTEMS, name=name)
        return content._facts() if kind is Kind.SIGNAL else _picture_facts(content)


def _picture_facts(reader: Reader) -> dict[str, Any]:
    counts, frames, keys, halved = np.zeros(MAX_SIZE + 1, np.int64), 0, 0, True
    exact = True
    for code, is_key in reader.walk():
        exact = exact and code.lossless
        with reader.naming():
            counts += decoder_for(code).map_counts()
        frames, keys, halved = frames + 1, keys + is_key, halved and code.layout.half_chroma
    width, height, channels, _ = code.layout
    means = {str(1 << size): round(int(count) / frames) for size, count in enumerate(counts)}
    blocks = {side: count for side, count in means.items() if count}
    facts = {
        "format": "mars" if code.kind == "mars" else "fern",
        "version": None if code.kind == "mars" else code.version,
        "kind": code.kind,
        "lossless": exact,
        "sampling": SAMPLINGS[0],
        "width": width,
        "height": height,
        "channels": channels,
        "mode": MODES[channels - 1],
        "chroma": None if channels < 3 else "4:2:0" if halved else "4:4:4",
        "frames": frames,
        "key_frames": keys,
        "fps": reader.fps and float(reader.fps),
        "duration": reader.fps and float(frames / reader.fps),
        "maps": sum(blocks.values()),
        "blocks": blocks,
        "bytes": reader.size,
        "bpp": 8 * reader.size / (width * height * frames),
        "icc_profile_bytes": len(code.icc_profile or b""),
    }
    return facts | decoder_for(code).facts()
