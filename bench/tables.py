"""Turns the measurements into the headline figures, and all of it into Markdown tables."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from quality import gain_over_jpeg

from fernboard.cli.tables import markdown

Rows = Sequence[Mapping[str, Any]]


def figure(what: str, values: Sequence[float], unit: str) -> dict[str, Any]:
    """Return the mean of some measurements, and their range."""
    mean, least, most = statistics.fmean(values), min(values), max(values)
    return {"what": what, "value": mean, "least": least, "most": most, "unit": unit}


def headline(speed: Rows, quality: Rows) -> list[dict[str, Any]]:
    """Return the figures of small pictures. A speed is the mean of the pictures' own ratios."""
    ratios = {
        "Bytes to pixels, against libjpeg-turbo": ("from_bytes", "jpeg"),
        "Pyramid's speed against 8 iterations, classic 8x8": ("iterate", "pyramid"),
    }
    gains = [
        gain_over_jpeg(row for row in quality if row["picture"] == each["picture"])
        for each in speed
    ]
    return [
        *(figure(what, [row[a] / row[b] for row in speed], "x") for what, (a, b) in ratios.items()),
        figure("PSNR over JPEG's, with `--tune psnr`", gains, " dB"),
        figure("Encoding to a given bpp", [row["encode"] for row in speed], " s"),
    ]


def batch_figures(batch: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [
        figure(
            f"A batch of {what}: all cores against one",
            [batch[key] / batch[f"{key}_threaded"]],
            "x",
        )
        for what, key in (("files", "from_bytes"), ("JPEGs", "jpeg"))
    ]


def headline_table(figures: Rows) -> str:
    """Return figures as a table, with the pictures' range if they are means."""
    means = any(row["least"] != row["most"] for row in figures)
    return markdown(
        ["What", *(["Mean", "Range"] if means else ["Measured"])],
        (
            [row["what"], f"{row['value']:.2f}{row['unit']}"]
            + [f"{row['least']:.2f} to {row['most']:.2f}"] * means
            for row in figures
        ),
    )


def speed_table(rows: Rows) -> str:
    times = {
        "jpeg": "JPEG",
        "from_bytes": "From bytes",
        "pyramid": "Classic pyramid",
        "iterate": "8 iterations",
    }
    return markdown(
        ["Picture", "Bytes", "JPEG's bytes", *(f"{name} (us)" for name in times.values())],
        (
            [
                row["picture"],
                row["bytes"],
                row["jpeg_bytes"],
                *(round(row[key] * 1e6) for key in times),
            ]
            for row in rows
        ),
    )


def throughput_table(rows: Rows) -> str:
    rates = {
        "jpeg": "JPEG",
        "from_bytes": "From bytes",
        "from_bytes_threaded": "on all cores",
    }
    return markdown(
        ["Megapixels a second", *rates.values(), "From bytes, time against JPEG"],
        (
            [
                row["job"],
                *(round(row["pixels"] / row[key] / 1e6) for key in rates),
                f"{row['from_bytes'] / row['jpeg']:.2f}x",
            ]
            for row in rows
        ),
    )


def quality_table(rows: Rows, ssim: bool = False) -> str:
    """Return a picture a line and a rate a column, each cell as fernboard / JPEG / WebP."""
    lines: dict[str, list[str]] = {}
    for row in rows:
        values = (row[codec + "_ssim" * ssim] for codec in ("fernboard", "jpeg", "webp"))
        cell = " / ".join("-" if n is None else f"{n:.{3 if ssim else 1}f}" for n in values)
        lines.setdefault(row["picture"], []).append(cell)
    rates = dict.fromkeys(f"{row['bpp']} bpp" for row in rows)
    return markdown(["Picture", *rates], ([name, *cells] for name, cells in lines.items()))


def _milliseconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds * 1e3:.{3 if seconds < 0.01 else 1}f}"


def device_speed_table(rows: Rows) -> str:
    def cells(row: Mapping[str, Any]) -> list[str]:
        kept = row.get("on_device", row["seconds"])
        times = map(_milliseconds, (row["seconds"], row.get("on_device")))
        return [*times, f"{row['batch'] / kept:,.0f}", f"{kept / row['jpeg']:.2f}x"]

    return markdown(
        [
            "Job",
            "Device",
            "To the host (ms)",
            "On the device (ms)",
            "Files a second",
            "Against JPEG",
        ],
        ([row["job"], row["device"], *cells(row)] for row in rows),
    )


def device_traffic_table(rows: Rows) -> str:
    """Return what the host and the device did, for a result that stays there."""

    def cells(row: Mapping[str, Any]) -> list[str]:
        traffic = row["traffic"]
        return [
            f"{traffic['bytes_up'] / row['file_bytes']:.2f}x",
            f"{row['thread'] / row['batch'] * 1e6:,.1f}",
            f"{row['thread'] / row['cpu_thread']:.2f}x",
            str(traffic["launches"]),
            *(_milliseconds(traffic[key]) for key in ("upload", "kernels")),
        ]

    return markdown(
        [
            *("Job", "Device", "Uploaded, against the files", "Calling thread (µs a file)"),
            *("Against one `cpu` thread", "Launches", "Upload (ms)", "Kernels (ms)"),
        ],
        ([row["job"], row["device"], *cells(row)] for row in rows if "traffic" in row),
    )


def data_set_table(rows: Rows) -> str:
    return markdown(
        ["Sources", "Calling thread (µs a file)", "Against one `cpu` thread"],
        (
            [row["job"], f"{row['thread'] * 1e6:,.0f}", f"{row['thread'] / row['cpu_thread']:.2f}x"]
            for row in rows
        ),
    )


def bytes_moved_table(rows: Rows) -> str:
    """Return what is written; and what is moved, if all but the result is read once too."""
    keys = "files", "symbols", "levels", "result"

    def cells(row: Mapping[str, Any]) -> list[str]:
        moved = 2 * sum(row[key] for key in keys) - row["result"]
        return [f"{value:.2f}" for value in (*map(row.get, keys), moved)]

    return markdown(
        ["Job", *map(str.capitalize, keys), "Moved"], ([row["job"], *cells(row)] for row in rows)
    )


def resources_table(builds: Mapping[str, Mapping[str, Any]]) -> str:
    """Return each kernel's shared memory; and its registers, spills and lanes by each compiler."""
    first = next(iter(builds.values()), {})

    def cells(name: str) -> list[str]:
        own = [build[name] for build in builds.values()]
        return [f"{first[name].shared:,}", *(f"{r} / {s} / {n}" for r, s, _, n in own)]

    return markdown(
        ["Kernel", "Shared (bytes)", *builds],
        ([f"`{name}`", *cells(name)] for name in sorted(first)),
    )


def cycles_table(rows: Rows) -> str:
    return markdown(
        ["Board", "Code", "Mean", "Worst picture"],
        (
            [
                row["board"],
                row["code"],
                *(f"{of(row['cycles']):.3f}" for of in (statistics.fmean, max)),
            ]
            for row in rows
        ),
    )


def simulator_table(rows: Rows) -> str:
    return markdown(
        ["Board", "Cycles", "Million cycles a second", "Time against the reference decoder"],
        (
            [
                row["board"],
                f"{row['cycles']:,}",
                f"{row['cycles'] / row['seconds'] / 1e6:.1f}",
                f"{row['seconds'] / row['reference']:.1f}x",
            ]
            for row in rows
        ),
    )
