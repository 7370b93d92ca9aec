"""Size against decoding time, for each codec at an equal score: the README's plot."""

import functools
import statistics
from collections.abc import Callable, Mapping
from typing import Any

import imagecodecs
import speed
from matplotlib.figure import Figure
from photos import CODECS
from tables import Rows

from fernboard.cli.tables import markdown
from fernboard.diagnostics.peers import jpeg_decoder
from fernboard.diagnostics.timing import race
from fernboard_kernels.plan import Pixels

_MARKERS = {("SSIMULACRA 2", 50): "o", ("SSIMULACRA 2", 70): "s", ("butteraugli", None): "^"}
# Each goes from bytes to an RGB array on one thread, with no copy through Pillow.
_DECODERS: dict[str, Callable[[bytes], Callable[[], object]]] = {
    "JPEG": functools.partial(jpeg_decoder, grey=False),
    "fernboard": speed.our_decoder,
    "WebP": lambda data: functools.partial(imagecodecs.webp_decode, data),
    "AVIF": lambda data: functools.partial(imagecodecs.avif_decode, data, numthreads=1),
}


def measure(pictures: Mapping[str, Pixels], sizes: Rows, rounds: int) -> list[dict[str, Any]]:
    """Return the geometric means of bytes and time against JPEG's, given `photos.sizes`."""
    points = []
    for metric, level in _MARKERS:
        rows = [row for row in sizes if (row["metric"], row["level"]) == (metric, level)]
        rows = [row for row in rows if None not in map(row["qualities"].get, _DECODERS)]
        times = [_race(pictures[row["picture"]], row["qualities"], rounds) for row in rows]
        for name in _DECODERS:
            size = statistics.geometric_mean(row["ratios"].get(name, 1) for row in rows)
            time = statistics.geometric_mean(own[name] / own["JPEG"] for own in times)
            points.append(
                {"codec": name, "metric": metric, "level": level, "bytes": size, "time": time}
            )
    return points


def _race(pixels: Pixels, qualities: Mapping[str, int], rounds: int) -> dict[str, float]:
    files = {name: CODECS[name].write(pixels, quality=qualities[name]) for name in _DECODERS}
    return race({name: _DECODERS[name](data) for name, data in files.items()}, rounds)


def _score(metric: str, level: int | None) -> str:
    return f"{metric} of {level}" if level else f"{metric} distance"


def table(points: Rows) -> str:
    lines: dict[str, list[str]] = {}
    for point in points:
        cell = f"{point['bytes']:.2f} / {point['time']:.2f}"
        lines.setdefault(_score(point["metric"], point["level"]), []).append(cell)
    return markdown(["At equal", *_DECODERS], ([score, *cells] for score, cells in lines.items()))


def plot(points: Rows, path: str) -> None:
    figure = Figure((7.2, 3.9), 110, layout="constrained")
    axes = figure.subplots()
    for name, colour in zip(_DECODERS, ("dimgrey", "seagreen", "C0", "C1"), strict=True):
        own = [point for point in points if point["codec"] == name]
        for point in own:
            marker = _MARKERS[point["metric"], point["level"]]
            axes.plot(point["time"], point["bytes"], marker, color=colour, markersize=8)
        top = max(own, key=lambda point: point["bytes"])
        label = {"xytext": (0, 9), "textcoords": "offset points", "ha": "center", "color": colour}
        axes.annotate(name, (top["time"], top["bytes"]), weight="bold", **label)
    for score, marker in _MARKERS.items():
        axes.plot([], [], marker, color="black", fillstyle="none", label=_score(*score))
    ticks = 0.25, 0.5, 1, 2, 4, 8
    axes.set(xscale="log", ylim=(0.4, 1.1), xlabel="Decoding time against libjpeg-turbo")
    axes.set_xticks(ticks, [f"{tick:g}×" for tick in ticks])
    axes.set_ylabel("Bytes against JPEG")
    axes.minorticks_off()
    axes.grid(alpha=0.25)
    axes.legend(title="At equal", loc="upper right", fontsize="small")
    figure.savefig(path)
