"""Lossless files beside PNG, which Pillow writes with `optimize=True` and reads back."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from PIL import Image
from skimage import data

import fernboard
from fernboard.cli.tables import markdown
from fernboard.core.code import record_of
from fernboard.diagnostics.peers import pillow_bytes
from fernboard.diagnostics.timing import race
from fernboard_kernels.plan import Pixels


def pictures() -> dict[str, Pixels]:
    return {
        "camera, grey": data.camera(),
        "brick, grey": data.brick(),
        "astronaut, RGB": data.astronaut(),
        "coffee, RGB": data.coffee(),
        "chelsea, RGB": data.chelsea(),
        "logo, drawn, RGBA": data.logo(),
        "page, scanned text": data.page(),
        "horse, bilevel": data.horse() * np.uint8(255),
    }


def measure(pixels: Pixels, rounds: int) -> dict[str, Any]:
    """Return sizes, and seconds on one thread."""
    encoders = {
        "encode": lambda: fernboard.encode(pixels, lossless=True, threads=1),
        "png_encode": lambda: pillow_bytes(pixels, "PNG", optimize=True),
    }
    exact, png = (run() for run in encoders.values())
    decoders = {
        "decode": lambda: fernboard.decode(exact, backend="cpu", threads=1),
        "png_decode": lambda: np.asarray(Image.open(io.BytesIO(png))),
    }
    assert all(np.array_equal(run(), pixels) for run in decoders.values())
    sizes = {
        "bytes": len(exact),
        "png_bytes": len(png),
        "code_bytes": record_of(fernboard.load(exact)).residual_spans[0][0],
    }
    return sizes | race(encoders, 3) | race(decoders, rounds)


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    return markdown(
        [
            "Picture",
            "Bytes",
            "Of them, the code",
            "Against PNG",
            "Decode (ms)",
            "Against PNG",
            "Encode (s)",
            "Against PNG",
        ],
        (
            [
                row["picture"],
                f"{row['bytes']:,}",
                f"{row['code_bytes'] / row['bytes']:.0%}",
                f"{row['bytes'] / row['png_bytes']:.2f}x",
                f"{row['decode'] * 1e3:.1f}",
                f"{row['decode'] / row['png_decode']:.2f}x",
                f"{row['encode']:.2f}",
                f"{row['encode'] / row['png_encode']:.1f}x",
            ]
            for row in rows
        ),
    )
