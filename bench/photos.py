"""The typical figures: speed, and bytes at an equal score, on photographs and screenshots."""

import collections
import functools
import multiprocessing
import re
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import corpus
import numpy as np
import speed
from PIL import Image
from speed import BPP, COLOUR_BPP
from ssimulacra2 import compute_ssimulacra2
from tables import Rows, figure

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg, pillow_bytes, pillow_pixels
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

METRICS = ("SSIMULACRA 2", "butteraugli", "butteraugli's worst place", "PSNR")
JPEG_QUALITY = 50  # whose file sets the score to equal, unless a target has its own
# For each row of the table: a metric, and any score of its own.
TARGETS = ((0, 50), (0, 70), (1, None), (2, None), (3, None))
_BUTTERAUGLI = "butteraugli_main"


class Codec(NamedTuple):
    write: Callable[..., bytes]  # from pixels and a quality
    qualities: Sequence[int]  # of which those round the targets are tried
    metrics: Sequence[int] = range(len(METRICS))


def _pillow(format: str) -> Callable[..., bytes]:
    return functools.partial(pillow_bytes, format=format)


_OURS = range(0, 101, 10)
CODECS = {
    "JPEG": Codec(jpeg, (1, 3, 5, 9, 15, 28, JPEG_QUALITY, 70, 83, 92, 97)),
    "fernboard": Codec(fernboard.encode, _OURS),
    "with no maps": Codec(functools.partial(fernboard.encode, effort=1), _OURS),
    "`--tune psnr`": Codec(functools.partial(fernboard.encode, tune="psnr"), _OURS, [3]),
    "WebP": Codec(_pillow("WEBP"), (0, 1, 3, 8, 20, 45, 72, 83, 91, 96, 100)),
    "AVIF": Codec(_pillow("AVIF"), range(0, 101, 10)),
}


def speed_figures(pictures: Mapping[str, Pixels], rounds: int) -> list[dict[str, Any]]:
    grey, colour = corpus.grey_square, corpus.square
    forms: dict[str, tuple[Callable[[Pixels], Pixels], dict[str, Any]]] = {
        f"256x256 grey, {BPP} bits a pixel": (grey, {"bpp": BPP}),
        f"256x256 colour, {COLOUR_BPP} bits a pixel": (colour, {"bpp": COLOUR_BPP}),
        "256x256 colour, 2 bits a pixel": (colour, {"bpp": 2}),
        f"Colour at its own size, {COLOUR_BPP} bits a pixel": (np.asarray, {"bpp": COLOUR_BPP}),
        "A classic code, 256x256 grey": (grey, {"bpp": None, "classic": True}),
    }
    figures = []
    for form, (shaped, options) in forms.items():
        rows = [speed.against_jpeg(shaped(own), rounds, **options) for own in pictures.values()]
        figures.append(figure(form, rows, "x"))
    for form, shaped in ("256x256 colour", colour), ("at its own size", np.asarray):
        rows = [speed.against_webp(shaped(own), max(rounds // 6, 1)) for own in pictures.values()]
        figures.append(figure(f"Encoding {form}, against WebP", rows, "x"))
    return figures


def large_table(rounds: int) -> tuple[list[dict[str, float]], str]:
    """Time 12 megapixels of untuned photographs side by side, at two rates."""
    wall = corpus.wall(4000, 3000)
    rows = [speed.large_picture(wall, rounds, bpp=bpp) for bpp in (None, COLOUR_BPP)]
    head = ["Bits a pixel", "Against JPEG", "Gain of all cores", "On a picture each"]
    return rows, markdown(head, ([f"{value:.2f}" for value in row.values()] for row in rows))


def other_figures(pictures: Mapping[str, Pixels]) -> list[dict[str, Any]]:
    """Return what a part of a file gives, and the share of maps."""
    thirds, mapped = [], []
    for pixels in pictures.values():
        data = fernboard.encode(pixels, bpp=1)
        thirds.append(psnr(pixels, fernboard.decode(data[: len(data) // 3], partial=True)))
        ranges = pixels[..., 0].size * sum(1 / side**2 for side in (8, 16, 32))
        mapped.append(100 * fernboard.info(fernboard.encode(pixels))["maps"] / ranges)
    return [
        figure("The first third of a file of 1 bit a pixel", thirds, " dB"),
        figure("Ranges with a map, at the default quality", mapped, "%"),
    ]


def has_butteraugli() -> bool:
    return shutil.which(_BUTTERAUGLI) is not None


def scores(original: Pixels, decoded: Pixels, metrics: Sequence[int]) -> list[float]:
    """Return a score for each of `METRICS`, such that higher is better; NaN, if it is unwanted."""
    found = [np.nan, np.nan, np.nan, psnr(original, decoded)]
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("original.ppm", "decoded.ppm")]
        for path, pixels in zip(paths, (original, decoded), strict=True):
            Image.fromarray(pixels).save(path)
        if 0 in metrics:
            found[0] = compute_ssimulacra2(*paths)
        if 1 in metrics:
            text = subprocess.check_output(
                [_BUTTERAUGLI, *paths], stderr=subprocess.PIPE, text=True
            )
            found[1:3] = -float(*re.findall(r"3-norm: (\S+)", text)), -float(text.split()[0])
    return found


def size_at(
    measured: Callable[[int], Sequence[float]], count: int, metric: int, score: float
) -> float:
    """Return the size at which a codec has a score, given the size and the scores of its files.

    A score is linear in log(size) between files. Where no two lie round it, the size is NaN.
    """
    number = count // 2
    step = -1 if measured(number)[1 + metric] >= score else 1
    while 0 <= number + step < count:
        low, high = (measured(each) for each in sorted((number, number + step)))
        if low[1 + metric] < score <= high[1 + metric]:
            between = [low[1 + metric], high[1 + metric]]
            return float(np.exp(np.interp(score, between, np.log([low[0], high[0]]))))
        number += step
    return np.nan


def _nearest(sizes: Mapping[int, int], size: float) -> int | None:
    """Return about the quality that gives a size."""
    qualities, known = zip(*sorted(sizes.items()), strict=True)
    return round(np.interp(np.log(size), np.log(known), qualities)) if size > 0 else None


def _picture_ratios(names: Sequence[str], targets: Sequence[Any], pixels: Pixels) -> list[Any]:
    wanted = {metric for metric, _ in targets}
    tried: dict[str, dict[int, int]] = collections.defaultdict(dict)  # the size at each quality

    @functools.cache
    def measured(name: str, number: int) -> list[float]:
        write, qualities, metrics = CODECS[name]
        data = write(pixels, quality=qualities[number])
        tried[name][qualities[number]] = len(data)
        return [len(data), *scores(pixels, pillow_pixels(data, "RGB"), [*wanted & {*metrics}])]

    rows, anchor = [], measured("JPEG", CODECS["JPEG"].qualities.index(JPEG_QUALITY))
    for metric, level in targets:
        score = anchor[1 + metric] if level is None else level
        sizes = {
            name: size_at(functools.partial(measured, name), len(own.qualities), metric, score)
            for name, own in CODECS.items()
            if name in ("JPEG", *names) and metric in own.metrics
        }
        peer = anchor[0] if level is None else sizes["JPEG"]
        ratios = {name: sizes[name] / peer for name in names if name in sizes}
        nearest = {name: _nearest(tried[name], size) for name, size in sizes.items()}
        rows.append(
            {"metric": METRICS[metric], "level": level, "ratios": ratios, "qualities": nearest}
        )
    return rows


def sizes(
    pictures: Mapping[str, Pixels], names: Sequence[str], targets: Sequence[Any] = TARGETS
) -> list[dict[str, Any]]:
    """Return, for each picture and target, the bytes of some codecs against JPEG's."""
    work = functools.partial(_picture_ratios, names, targets)
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        results = zip(pictures, pool.map(work, pictures.values()), strict=True)
        return [{"picture": name} | row for name, rows in results for row in rows]


def sizes_table(rows: Rows) -> str:
    """Return geometric means over the pictures that every codec has a size for, and our range."""
    names = list(dict.fromkeys(name for row in rows for name in row["ratios"]))

    def line(metric: str, level: int | None) -> list[object]:
        every = (row["ratios"] for row in rows if (row["metric"], row["level"]) == (metric, level))
        own = [ratios for ratios in every if np.isfinite([*ratios.values()]).all()]
        columns = [[ratios[name] for ratios in own if name in ratios] for name in names]
        cells = [f"{statistics.geometric_mean(each):.3f}" if each else "-" for each in columns]
        cells[0] += f" ({min(columns[0]):.2f} to {max(columns[0]):.2f})" if own else ""
        return [metric + f" of {level}" * bool(level), *cells, len(own)]

    targets = dict.fromkeys((row["metric"], row["level"]) for row in rows)
    return markdown(["At equal", *names, "Pictures"], (line(*each) for each in targets))
