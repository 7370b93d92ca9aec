"""Draws the results of the studies."""

import io
from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from fernboard_sim import study
from fernboard_sim.study import Row
from fernboard_sim.word_lengths import SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS

NAMES = ("costs.png", "words.png", "boards.png", "ferns.png")
_COUNTS = {
    "paper": (":", "the paper's formula"),
    "exact": ("--", "exact count"),
    "simulated": ("-", "simulated cycles"),
}
_SEVERAL: dict[str, Any] = {
    "color": "grey",
    "alpha": 0.2,
    "label": 'the original\'s "several", as {} to {}'.format(*study.SEVERAL),
}


def draw(results: Mapping[str, list[Row]]) -> list[bytes]:
    """Return a PNG file for each of `NAMES`."""
    figures = [_costs(results["costs"]), _words(results["errors"])]
    figures += [_boards(results["boards"]), _ferns(results["ferns"])]
    files = []
    for figure in figures:
        stream = io.BytesIO()
        figure.savefig(stream, format="png", dpi=110)
        files.append(stream.getvalue())
    return files


def _costs(rows: list[Row]) -> Figure:
    figure = Figure((11, 7.5), layout="constrained")
    figure.suptitle("Iteration against the pyramid: a classic 256×256 code on the 1987 board")
    grid = figure.subplots(len(study.KS), len(study.BLOCKS), sharex=True, sharey=True)
    for k, across in zip(study.KS, grid, strict=True):
        for block, axes in zip(study.BLOCKS, across, strict=True):
            own = [row for row in rows if (row["k"], row["block"]) == (k, block)]
            for colour, method in enumerate(("iterate", "pyramid")):
                for count, (line, label) in _COUNTS.items():
                    if (method, count) == ("iterate", "paper"):
                        continue
                    if (method, count) == ("iterate", "exact"):
                        label = "the paper's formula, which is exact"
                    cycles = [row[method][count] for row in own]
                    axes.plot(
                        study.ITERATIONS,
                        cycles,
                        f"C{colour}o{line}",
                        ms=3,
                        label=f"{method}: {label}",
                    )
            axes.set(title=f"k = {k}, blocks of {block}×{block}", xscale="log", yscale="log")
            axes.set_xticks(study.ITERATIONS, map(str, study.ITERATIONS))
            axes.set_xticks([], minor=True)
            axes.grid(alpha=0.3)
        across[0].set_ylabel("cycles")
    for axes in grid[-1]:
        axes.set_xlabel("iterations")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _words(rows: list[Row]) -> Figure:
    figure = Figure((11, 7.5), layout="constrained")
    figure.suptitle("Fixed point against float: one word is shortened, the other is the board's")
    grid = figure.subplots(2, 2, sharex="col", sharey="row")
    words = {"sample": SAMPLE_WHOLE_BITS, "scale": SCALE_WHOLE_BITS}
    for (word, whole_bits), (largest, typical) in zip(words.items(), grid.T, strict=True):
        for colour, decode in enumerate(dict.fromkeys(row["decode"] for row in rows)):
            for rounds, line, label in ((True, "o-", "rounded"), (False, "s--", "truncated")):
                own = [
                    row
                    for row in rows
                    if (row["decode"], row["word"], row["rounds"]) == (decode, word, rounds)
                ]
                bits = [row["bits"] for row in own]
                for axes, error in ((largest, "max_error"), (typical, "rms_error")):
                    errors = [row[error] for row in own]
                    # Hollow and of different sizes, since the lines often lie on each other.
                    marks = {"markersize": 12 - 3 * colour, "fillstyle": "none"}
                    axes.plot(bits, errors, f"C{colour}{line}", label=f"{decode}: {label}", **marks)
        largest.axhspan(0, 1, color="grey", alpha=0.15, label="within one grey level")
        typical.set_xlabel(f"bits in a {word}, in all; {whole_bits} are before the point")
    for across, name, ticks in (
        (grid[0], "largest error of a pixel", (0, 1, 2, 5, 10, 20, 50, 100, 255)),
        (grid[1], "RMS error before rounding to pixels", (0, 0.003, 0.01, 0.1, 1, 10, 100)),
    ):
        for axes in across:
            axes.set_yscale("symlog", linthresh=ticks[1], linscale=0.4)
            axes.set_yticks(ticks, map(str, ticks))
            axes.set_ylim(0, ticks[-1])
            axes.grid(alpha=0.3)
        across[0].set_ylabel(f"{name},\nin grey levels")
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _boards(rows: list[Row]) -> Figure:
    figure = Figure((11, 8), layout="constrained")
    axes = figure.subplots()
    decodes = list(dict.fromkeys(row["decode"] for row in rows))
    height = 0.8 / len(decodes)
    for number, decode in enumerate(decodes):
        own = [row for row in rows if row["decode"] == decode]
        places = [board - 0.4 + (number + 0.5) * height for board in range(len(own))]
        bars = axes.barh(places, [row["fps"] for row in own], height, label=decode, zorder=2)
        axes.bar_label(
            bars, [f"{row['fps']:,.{row['fps'] < 100:d}f}" for row in own], padding=3, fontsize=8
        )
    names = [f"{row['preset']}, {row['mhz']:g} MHz\n{row['changes']}".strip() for row in own]
    axes.set_yticks(range(len(own)), names)
    axes.axvspan(*study.SEVERAL, **_SEVERAL)
    for rate, line in zip(study.RATES, (":", "--"), strict=True):
        axes.axvline(
            rate, color="black", linestyle=line, linewidth=1, label=f"{rate} frames a second"
        )
    axes.set(xscale="log", xlabel="frames a second", title="A grey 256×256 picture, simulated")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.margins(x=0.08)
    axes.invert_yaxis()
    axes.legend(loc="upper right")
    return figure


def _ferns(rows: list[Row]) -> Figure:
    figure = Figure((11, 7), layout="constrained")
    axes = figure.subplots()
    for first in range(0, len(rows), len(study.POINTS)):
        own = rows[first : first + len(study.POINTS)]
        label = f"{own[0]['preset']}, {own[0]['mhz']:g} MHz {own[0]['changes']}"
        axes.plot(study.POINTS, [row["fps"] for row in own], "o-", label=label)
    axes.axhspan(*study.SEVERAL, **_SEVERAL)
    axes.set(xscale="log", yscale="log", xlabel="points in a frame", ylabel="frames a second")
    axes.set_title("The chaos game: the fern at 256×256, simulated")
    axes.set_xticks(study.POINTS, [f"{points:,}" for points in study.POINTS])
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.grid(alpha=0.3)
    axes.legend()
    return figure
