"""Repeats tables 4.6, 4.8 and 6.3 of Vines's thesis (1993), with its figures beside ours."""

import itertools
import statistics
import time
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import quality

import fernboard
from fernboard.cli.tables import markdown
from fernboard.core.option_values import ADAPTIVE, FIXED, ORTHONORMAL
from fernboard.diagnostics.peers import jpeg
from fernboard.images.metrics import psnr
from fernboard_kernels.plan import Pixels

Rows = Sequence[Mapping[str, Any]]

MAPS = (2, 3, 4)
SAMPLES = 128  # of a signal, as in the thesis
BPP = 0.5
MARS = {"camera": 30.8, "astronaut": 29.7}  # dB at that rate: what `vines-adaptive` must match

_PINNED_QUADRATIC = {"model": "quadratic", "ends": "pinned"}
# Each method's options, and the thesis's gains in dB over affine and over relaxed maps.
TABLE_4_6: dict[str, tuple[dict[str, str], float, float | None]] = {
    "relaxed affine": ({"model": "relaxed"}, 2.1, None),
    "simple quadratic": (_PINNED_QUADRATIC | {"terms": "simple"}, 0.14, None),
    "full quadratic": (_PINNED_QUADRATIC, 3.3, None),
    "relaxed full quadratic": ({"model": "quadratic"}, 3.8, 1.7),
    "relaxed nonlinear addressing": ({"model": "addressing"}, 3.2, 1.2),
    "relaxed condensation": ({"model": "condensation"}, 3.3, 1.2),
    "hidden, optimal": ({"model": "hidden", "hidden": "optimal"}, 2.4, 0.3),
    "hidden, quick-domain": ({"model": "hidden", "hidden": "quick-domain"}, 2.2, 0.086),
    "hidden, quick-range": ({"model": "hidden", "hidden": "quick-range"}, 1.6, -0.52),
    "hidden, independent": ({"model": "hidden", "hidden": "independent"}, 2.5, 0.38),
    "hidden, non-iterative": ({"model": "hidden", "hidden": "non-iterative"}, 2.4, 0.31),
}
# The thesis's costs in dB against the exhaustive search, with 2 to 4 maps and with 3 to 4.
TABLE_4_8 = {
    ("geometric", "relaxed"): (2.51, 3.42),
    ("geometric", "addressing"): (3.86, 4.72),
    ("geometric", "condensation"): (1.19, 2.18),
    ("fixed-point", "relaxed"): (4.70, 3.29),
    ("fixed-point", "addressing"): (6.22, 4.73),
    ("fixed-point", "condensation"): (3.57, 2.11),
}
_ADAPTIVE, _FIXED = {"model": ADAPTIVE}, {"model": FIXED, "domains": 1}
_STEEP = {"eventually_contractive": True}
# Each coder's options, and the thesis's bits a pixel and PSNR on Lena, where it has them.
TABLE_6_3: list[tuple[dict[str, Any], float | None, float | None]] = [
    (_ADAPTIVE | {"search": "hierarchical"}, 0.55, 30.5),
    (_ADAPTIVE | {"search": "hierarchical"} | _STEEP, 0.55, 29.2),
    (_FIXED | {"search": "hierarchical"}, 0.81, 31.5),
    (_FIXED | {"search": "hierarchical"} | _STEEP, 0.81, 31.5),
    (_ADAPTIVE | {"search": "dimension"}, 0.62, 30.5),
    (_ADAPTIVE | {"search": "dimension"} | _STEEP, 0.60, 29.5),
    (_FIXED | {"search": "dimension"}, 0.76, 30.9),
    (_FIXED | {"search": "dimension"} | _STEEP, 0.85, 31.7),
    (_ADAPTIVE | {"search": "proximity"}, 0.47, 31.5),
    (_FIXED | {"search": "proximity"}, 0.68, 31.1),
    ({"model": ORTHONORMAL, "basis": "covariance"}, 0.44, 30.5),
    ({"model": ORTHONORMAL, "basis": "k-means"}, 0.47, 30.2),
    ({"model": ORTHONORMAL, "basis": "search"}, 0.49, 29.6),
    ({"model": ORTHONORMAL, "basis": "searchless"}, 0.50, 27.0),
]
# Our defaults, and options that the table lacks.
OTHERS: list[dict[str, Any]] = [
    _ADAPTIVE,
    _ADAPTIVE | {"search": "classes"},
    _ADAPTIVE | _STEEP,
    _ADAPTIVE | {"quantiser": "lloyd-max"},
    {"model": FIXED},
    _FIXED,
    {"model": ORTHONORMAL},
    {"model": ORTHONORMAL, "quantiser": "lloyd-max"},
]


def signals(pictures: Iterable[Pixels], each: int) -> list[Pixels]:
    """Return the middles of so many evenly spaced rows of each picture."""
    return [
        row[(len(row) - SAMPLES) // 2 :][:SAMPLES]
        for pixels in pictures
        for row in pixels[(2 * np.arange(each) + 1) * len(pixels) // (2 * each)]
    ]


def _snrs(rows: Sequence[Pixels], **options: Any) -> Any:
    """Return [signal, maps]. The thesis did not quantise for these tables."""
    fits = (fernboard.fit(row, maps=maps, **options) for row in rows for maps in MAPS)
    return np.reshape([fit.report["unquantised_snr_db"] for fit in fits], (-1, len(MAPS)))


def measure_signals(rows: Sequence[Pixels]) -> dict[str, Rows]:
    """Return the rows of tables 4.6 and 4.8."""
    affine = _snrs(rows, model="affine", search="exhaustive")
    best = {name: _snrs(rows, search="exhaustive", **o) for name, (o, *_) in TABLE_4_6.items()}
    by_model = {options["model"]: best[name] for name, (options, *_) in TABLE_4_6.items()}
    gains = [
        {
            "method": name,
            "gain": float((best[name] - affine).mean()),
            "error": statistics.stdev((best[name] - affine).mean(axis=1)) / len(rows) ** 0.5,
            "over_relaxed": float((best[name] - by_model["relaxed"]).mean()),
            "thesis": thesis,
        }
        for name, (_, *thesis) in TABLE_4_6.items()
    ]
    costs = []
    for (search, model), thesis in TABLE_4_8.items():
        lost = by_model[model] - _snrs(rows, model=model, search=search)
        cost = [float(lost.mean()), float(lost[:, 1:].mean())]
        costs.append({"search": search, "model": model, "cost": cost, "thesis": thesis})
    return {"gains": gains, "costs": costs}


def measure_pictures(
    pictures: Mapping[str, Pixels], coders: Iterable[tuple[dict[str, Any], Any, Any]]
) -> Rows:
    """Return a row for each coder, with version 1 and JPEG at the size of each file."""
    peers = {
        name: quality.curve(pixels, [jpeg(pixels, q) for q in range(1, 101)])
        for name, pixels in pictures.items()
    }
    rows = []
    for options, bpp, thesis in coders:
        row = {"options": options, "bpp": bpp or BPP, "thesis": thesis, "pictures": {}}
        for name, pixels in pictures.items():
            start = time.perf_counter()
            data = fernboard.encode(pixels, bpp=row["bpp"], **options)
            seconds = time.perf_counter() - start
            row["pictures"][name] = {
                "bytes": len(data),
                "seconds": seconds,
                "psnr": psnr(pixels, fernboard.decode(data)),
                "jpeg": peers[name](len(data)),
            }
        rows.append(row)
    return rows


def _decibels(*values: float | None, digits: int = 1) -> str:
    return " / ".join("-" if value is None else f"{value:.{digits}f}" for value in values)


def gains_table(rows: Rows) -> str:
    header = "method", "over affine", "standard error", "thesis", "over relaxed", "thesis"
    figures = (
        (row["gain"], row["error"], row["thesis"][0], row["over_relaxed"], row["thesis"][1])
        for row in rows
    )
    cells = ([_decibels(each, digits=2) for each in own] for own in figures)
    return markdown(header, ([row["method"], *own] for row, own in zip(rows, cells, strict=True)))


def costs_table(rows: Rows) -> str:
    header = "search", "model", "2 to 4 maps", "thesis", "3 to 4 maps", "thesis"
    cells = []
    for row in rows:
        pairs = itertools.chain(*zip(row["cost"], row["thesis"], strict=True))
        cells.append([row["search"], row["model"], *(f"{each:.2f}" for each in pairs)])
    return markdown(header, cells)


def _named(options: Mapping[str, Any]) -> str:
    words = {"domains": "one domain", "eventually_contractive": "eventually contractive"}
    named = ", ".join(words.get(option, str(value)) for option, value in options.items())
    return named.removeprefix("vines-")


def pictures_table(rows: Rows) -> str:
    header = "coder", "bpp", "thesis", *rows[0]["pictures"], "seconds"
    cells = []
    for row in rows:
        each = row["pictures"].values()
        cells.append(
            [
                _named(row["options"]),
                f"{row['bpp']:.2f}",
                _decibels(row["thesis"]),
                *(_decibels(one["psnr"], one["jpeg"]) for one in each),
                f"{max(one['seconds'] for one in each):.1f}",
            ]
        )
    return markdown(header, cells)
