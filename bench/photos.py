"""The typical figures: speed, and bytes at equal perceptual quality, on untuned photographs."""

import multiprocessing
import re
import shutil
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import corpus
import numpy as np
import speed
from PIL import Image
from ssimulacra2 import compute_ssimulacra2
from tables import figure

import fernboard
from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg, pillow_bytes, pillow_pixels
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels
from fernboard_kernels.threads import available_cores

LEVELS = (50, 70)  # of SSIMULACRA 2: medium and high quality. Each picks the JPEG to be equalled.
METRICS = ("SSIMULACRA 2", "butteraugli", "PSNR")
CODECS: dict[str, tuple[Callable[[Pixels, int], bytes], Sequence[int]]] = {
    "JPEG": (jpeg, (8, 15, 25, 40, 60, 80, 92)),
    "fernboard": (lambda pixels, q: fernboard.encode(pixels, quality=q), range(25, 91, 10)),
    "WebP": (lambda pixels, q: pillow_bytes(pixels, "WEBP", quality=q), (0, 8, 25, 50, 75, 88, 96)),
}
_BUTTERAUGLI = "butteraugli_main"


def speed_figures(pictures: Mapping[str, Pixels], rounds: int) -> list[dict[str, Any]]:
    forms = {
        "256x256 grey": map(corpus.grey_square, pictures.values()),
        "Colour": pictures.values(),
    }
    figures = []
    for form, each in forms.items():
        rows = [speed.one_picture(form, pixels, rounds) for pixels in each]
        for key, what in (("from_bytes", "bytes"), ("loaded", "a loaded Code")):
            ratios = [row[key] / row["jpeg"] for row in rows]
            figures.append(figure(f"{form}, from {what}", ratios, "x"))
    return figures


def has_butteraugli() -> bool:
    return shutil.which(_BUTTERAUGLI) is not None


def scores(original: Pixels, decoded: Pixels) -> list[float]:
    """Return a score for each of `METRICS`, such that higher is better."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(Path(folder, name)) for name in ("original.ppm", "decoded.ppm")]
        for path, pixels in zip(paths, (original, decoded), strict=True):
            Image.fromarray(pixels).save(path)
        text = subprocess.check_output([_BUTTERAUGLI, *paths], stderr=subprocess.PIPE, text=True)
        (distance,) = re.findall(r"3-norm: (\S+)", text)
        return [compute_ssimulacra2(*paths), -float(distance), psnr(original, decoded)]


def size_ratios(curves: Mapping[str, Sequence[Sequence[float]]]) -> list[dict[str, Any]]:
    """Return each codec's bytes against JPEG's, given rows of a size and then the scores.

    A score is linear in log(size) between files. Past a codec's last file there is no ratio.
    """
    tables = {codec: np.array(sorted(rows)).T for codec, rows in curves.items()}
    logs = {codec: np.log(table[0]) for codec, table in tables.items()}

    def log_size(codec: str, metric: int, score: float) -> float:
        rising = np.maximum.accumulate(tables[codec][1 + metric])
        return float(np.interp(score, rising, logs[codec], np.nan, np.nan))

    rows = []
    for level in LEVELS:
        anchor = log_size("JPEG", 0, level)
        for metric, name in enumerate(METRICS):
            score = np.interp(anchor, logs["JPEG"], tables["JPEG"][1 + metric])
            ratios = {codec: np.exp(log_size(codec, metric, score) - anchor) for codec in curves}
            if np.isfinite([*ratios.values()]).all():
                rows.append({"level": level, "metric": name} | ratios)
    return rows


def _picture_ratios(pixels: Pixels) -> list[dict[str, Any]]:
    files = {
        codec: [write(pixels, q) for q in qualities] for codec, (write, qualities) in CODECS.items()
    }
    curves = {
        codec: [[len(data), *scores(pixels, pillow_pixels(data, "RGB"))] for data in own]
        for codec, own in files.items()
    }
    return size_ratios(curves)


def sizes(pictures: Mapping[str, Pixels]) -> list[dict[str, Any]]:
    with ProcessPoolExecutor(available_cores(), multiprocessing.get_context("spawn")) as pool:
        results = zip(pictures, pool.map(_picture_ratios, pictures.values()), strict=True)
        return [{"picture": name} | row for name, rows in results for row in rows]


def sizes_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return geometric means, with the range of the pictures."""

    def line(metric: str, level: int) -> list[object]:
        own = [row for row in rows if (row["metric"], row["level"]) == (metric, level)]
        ratios = ([row[codec] for row in own] for codec in ("fernboard", "WebP"))
        cells = (
            f"{statistics.geometric_mean(each):.2f} ({min(each):.2f} to {max(each):.2f})"
            if each
            else "-"
            for each in ratios
        )
        return [metric, level, *cells, len(own)]

    return markdown(
        ["At equal", "JPEG's SSIMULACRA 2", "fernboard", "WebP", "Pictures"],
        (line(metric, level) for metric in METRICS for level in LEVELS),
    )
