"""Repeats Kominek's experiment (1995, figures 2 to 4 and 6, and table 2) on a grey picture.

Everything is done twice: with point sampling, which his analysis assumes, and with averaging.
"""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from PIL import Image

from fernboard.api.decode import decode
from fernboard.api.encode import encode
from fernboard.api.load import load
from fernboard.convergence import api
from fernboard.core.code import Code
from fernboard.core.option_values import MAX_MEASURED
from fernboard.images.contact_sheet import arrange
from fernboard_kernels.plan import Pixels

SIDE = 256
NAMES = ("fixed-scales.png", "largest-scales.png", "pictures.png", "expansive-pixels.png")
ITERATIONS = 64  # at full size, whether or not a code converges
_FIXED = [number / 10 for number in range(-15, 16)]
_LARGEST = [number / 10 for number in range(21)]
_BOUNDS = {"a": (0.0, 0.5), "b": (0.0, 1.0), "c": (0.0, 2.0), "d": (0.5, 2.0)}  # of figure 4
_TABLED = "cd"
_TITLES = {"point": "point sampling", "average": "averaging"}


def conduct(
    pixels: Pixels, block: int, progress: Callable[[float], None]
) -> tuple[dict[str, Any], list[bytes]]:
    """Return the figures, and a PNG for each of `NAMES`."""
    done, total = 0, len(_TITLES) * (len(_FIXED) + len(_LARGEST) + len(_BOUNDS))

    def trial(sampling: str, least: float, most: float) -> tuple[Code, Pixels, dict[str, Any]]:
        nonlocal done
        outcome = _trial(pixels, block, sampling, least, most)
        progress((done := done + 1) / total)
        return outcome

    results: dict[str, Any] = {
        "fixed": [trial(each, scale, scale)[2] for each in _TITLES for scale in _FIXED],
        "largest": [trial(each, 0.0, scale)[2] for each in _TITLES for scale in _LARGEST],
        "pictures": [],
    }
    pictures, masks = [], []
    for sampling, name in _TITLES.items():
        panels = []
        for letter, (least, most) in _BOUNDS.items():
            code, decoded, row = trial(sampling, least, most)
            results["pictures"].append(row | {"figure": letter})
            panels.append((f"{letter}, {name}: {least:g} to {most:g}", Image.fromarray(decoded)))
            if letter in _TABLED:
                masks.append((SIDE, _masks(code, f"{letter}, {name}")))
        pictures.append((SIDE, panels))
    sheets = arrange(pictures), arrange(masks)
    plots = [
        _plot(results["fixed"], "Every scale is fixed (Kominek's figure 2)", "scale"),
        _plot(results["largest"], "Scales have a ceiling (his figure 3)", "largest magnitude"),
    ]
    return {"block": block} | results, plots + [_png(sheet.save) for sheet in sheets]


def _trial(
    pixels: Pixels, block: int, sampling: str, least: float, most: float
) -> tuple[Code, Pixels, dict[str, Any]]:
    bounds: dict[str, Any] = {"sampling": sampling, "min_scale": least, "max_scale": most}
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        code = load(encode(pixels, classic=True, block=block, quality=100, **bounds))
    decoded = decode(code, backend="cpu", method="iterate", iterations=ITERATIONS)
    facts = api.analyze(code)
    row = bounds | {name: facts[name] for name in ("converges", "spectral_radius")}
    row |= {"cycles": len(facts["cycles"]), "partial_contractivity": facts["partial_contractivity"]}
    return code, decoded, row | {"rms": math.sqrt(np.square(decoded - pixels.astype(float)).mean())}


def _masks(code: Code, title: str) -> list[tuple[str, Image.Image]]:
    return [
        (
            f"{title}: n = {count}" if count else f"{title}: in the limit",
            Image.fromarray(api.expansive_pixels(code, count, MAX_MEASURED)),
        )
        for count in (*api.ITERATIONS, None)
    ]


def _plot(rows: list[dict[str, Any]], title: str, label: str) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for sampling, name in _TITLES.items():
        own = [(row["max_scale"], row["rms"]) for row in rows if row["sampling"] == sampling]
        axes.plot(*zip(*own, strict=True), ".-", label=name)
    if failed := [(row["max_scale"], row["rms"]) for row in rows if not row["converges"]]:
        axes.plot(*zip(*failed, strict=True), "kx", label="does not converge")
    axes.set(title=title, xlabel=label, ylabel=f"RMS error after {ITERATIONS} iterations")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    return _png(figure.savefig)


def _png(save: Callable[..., None]) -> bytes:
    save(stream := io.BytesIO(), format="png")
    return stream.getvalue()
