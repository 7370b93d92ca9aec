"""What `study` shows."""

import textwrap
from collections.abc import Mapping
from typing import Any

from fernboard.board import studies as study
from fernboard.board.studies import SAMPLE_WHOLE_BITS, SCALE_WHOLE_BITS, Row
from fernboard.cli.tables import markdown
from fernboard.core.files import printable

_COUNTS = ("paper", "exact", "simulated")
_STEPS = {
    "paper": "The paper's formula",
    "top_level": "+ iterating the top level, which it drops",
    "endless_series": "+ ending its series of levels at the top",
    "exact": "= The exact count",
    "memory": "+ a cycle for each read and each write",
    "map_fetch": "+ fetching the maps again in each pass",
    "other_steps": "+ addressing, loading, saturating, clearing, control",
    "simulated": "= Simulated cycles",
}


def text(results: Mapping[str, Any]) -> str:
    """Return the result of `fernboard.study` as Markdown."""
    low, high = study.SEVERAL
    parts = [
        "## Iteration against the pyramid",
        "A classic code on the 1987 board, where a sum takes one cycle and a multiply k. For"
        " iteration the paper's formula is exact. A ratio is the pyramid's cost over iteration's.",
        _costs(results["costs"]),
        f"Why they differ, for blocks of {study.PAPERS_BLOCK} and {study.PAPERS_ITERATIONS}"
        " iterations. What the paper leaves out does not grow with k, and the pyramid has one read"
        " for each sample where iteration has four.",
        _reasons(results["reasons"]),
        "## Fixed point against float",
        "The largest error in grey levels, with rounding / with truncation, as one word is"
        " shortened. Every length here is of the whole word, sign included: a sample has"
        f" {SAMPLE_WHOLE_BITS} bits before the point, and a scale {SCALE_WHOLE_BITS}. Files hold"
        " scales in sixteenths (classic) or quarters (native), so longer"
        " scales gain nothing.",
        *(_errors(results["errors"], word) for word in ("sample", "scale")),
        "The shortest words that keep every pixel of this picture within one grey level. Ties"
        " round upward, in the MAC and again in the pixel, so truncation, which leans downward, can"
        " come out with the better PSNR.",
        _shortest_words(results["shortest_words"]),
        "An 8-bit frame store halves the memory. It rounds every level, and cuts it off at black"
        " and white:",
        _byte_store(results["byte_store"]),
        "## Which boards reach video rates",
        f'The original managed "several" frames a second, which we take as {low} to {high}. Its'
        " clock is not known; 10 MHz is our assumption. A clock in brackets has not been met"
        " by place and route; 'fernboard synth' finds what an FPGA reaches.",
        _boards(results["boards"]),
        "## The chaos game",
        "The paper's fern in a 256x256 frame store of 8 bits, which is the work that the original"
        " did. The frames a second count loading, clearing and reading out too. The paper does not"
        " say how many points a frame had.",
        _ferns(results["ferns"]),
    ]
    wrapped = (part if part[0] == "|" else textwrap.fill(part, 100) for part in parts)
    answers = "\n".join(f"- {line}" for line in results["answers"])
    plots = ", ".join(map(printable, results["plots"]))
    return "\n\n".join([answers, *wrapped, f"The plots are {plots}"])


def _costs(rows: list[Row]) -> str:
    return markdown(
        [
            *("k", "Block", "Iterations", "Iterate: paper", "simulated"),
            *("Pyramid: paper", "exact", "simulated", "Ratio: paper", "exact", "simulated"),
        ],
        (
            [row["k"], row["block"], row["iterations"]]
            + [f"{row['iterate'][count]:,}" for count in ("paper", "simulated")]
            + [f"{row['pyramid'][count]:,}" for count in _COUNTS]
            + [f"{row['pyramid'][count] / row['iterate'][count]:.4f}" for count in _COUNTS]
            for row in rows
        ),
    )


def _reasons(rows: list[Row]) -> str:
    return markdown(
        ["", *(f"{row['method'].capitalize()}, k={row['k']}" for row in rows)],
        ([label, *(f"{row[step]:,}" for row in rows)] for step, label in _STEPS.items()),
    )


def _errors(rows: list[Row], word: str) -> str:
    cells: dict[str, dict[int, list[str]]] = {}
    for row in rows:
        if row["word"] == word:
            line = cells.setdefault(row["decode"], {})
            line.setdefault(row["bits"], []).append(str(row["max_error"]))
    return markdown(
        [f"Bits of a {word}", *map(str, line)],
        ([decode, *map(" / ".join, own.values())] for decode, own in cells.items()),
    )


def _decibels(psnr: float | None) -> str:
    return "no error" if psnr is None else f"{psnr:.2f} dB"


def _shortest_words(rows: list[Row]) -> str:
    return markdown(
        ["Decode", "By", "Sample bits", "Scale bits", "Largest error", "PSNR against float"],
        (
            [
                row["decode"],
                "rounding" if row["rounds"] else "truncation",
                *(row[name] for name in ("sample_bits", "scale_bits", "max_error")),
                _decibels(row["psnr"]),
            ]
            for row in rows
        ),
    )


def _byte_store(rows: list[Row]) -> str:
    return markdown(
        [
            "Decode",
            "Largest error",
            "PSNR against float",
            "Against the picture",
            "With whole words",
        ],
        (
            [row["decode"], row["max_error"]]
            + [_decibels(row[name]) for name in ("psnr", "picture_psnr_8", "picture_psnr_16")]
            for row in rows
        ),
    )


def _name(row: Row) -> str:
    return ", ".join(filter(None, (row["preset"], row["changes"])))


def _beside_several(fps: float) -> str:
    low, high = study.SEVERAL
    return "slower" if fps < low else "faster" if fps > high else "alike"


def _ferns(rows: list[Row]) -> str:
    return markdown(
        ["Board", "MHz", "Points", "Cycles", "For a point", "Frames a second", 'Beside "several"'],
        (
            [
                *(_name(row), f"{row['mhz']:g}", f"{row['points']:,}", f"{row['cycles']:,}"),
                *(
                    f"{row['cycles_per_point']:.1f}",
                    f"{row['fps']:,.2f}",
                    _beside_several(row["fps"]),
                ),
            ]
            for row in rows
        ),
    )


def _boards(rows: list[Row]) -> str:
    return markdown(
        ["Board", "MHz", "Decode", "Cycles", "Frames a second", 'Beside "several"']
        + [f"Reaches {rate}" for rate in study.RATES],
        (
            [
                _name(row),
                f"{row['mhz']:g}" if row["clock_met"] else f"({row['mhz']:g})",
                row["decode"],
                f"{row['cycles']:,}",
                f"{row['fps']:,.1f}",
                _beside_several(row["fps"]),
                *(
                    "yes" if mhz <= row["mhz"] else f"at {mhz:.0f} MHz"
                    for mhz in row["mhz_for"].values()
                ),
            ]
            for row in rows
        ),
    )
