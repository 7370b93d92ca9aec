"""Turns the measurements into the headline figures, and all of it into Markdown tables."""

import statistics
from collections.abc import Mapping, Sequence
from typing import Any

from quality import gain_over_jpeg

from fernboard.cli.tables import markdown

Rows = Sequence[Mapping[str, Any]]


def figure(what: str, values: list[float], unit: str, bound: str, target: float) -> dict[str, Any]:
    """Return the mean of some measurements, judged against a target."""
    mean = statistics.fmean(values)
    return {
        "what": what,
        "value": mean,
        "worst": max(values) if bound == "at most" else min(values),
        "unit": unit,
        "bound": bound,
        "target": target,
        "met": mean <= target if bound == "at most" else mean >= target,
    }


def headline(speed: Rows, quality: Rows) -> list[dict[str, Any]]:
    """Return each figure with its target. A speed is the mean of the pictures' own ratios."""

    def ratios(top: str, bottom: str) -> list[float]:
        return [row[top] / row[bottom] for row in speed]

    gains = [
        gain_over_jpeg(row for row in quality if row["picture"] == each["picture"])
        for each in speed
    ]
    return [
        figure(
            "Bytes to pixels, against libjpeg-turbo",
            ratios("from_bytes", "jpeg"),
            "x",
            "at most",
            0.67,
        ),
        figure(
            "Loaded Code to pixels, against libjpeg-turbo",
            ratios("loaded", "jpeg"),
            "x",
            "at most",
            0.4,
        ),
        figure(
            "Pyramid's speed against 8 iterations, classic 8x8",
            ratios("iterate", "pyramid"),
            "x",
            "at least",
            6.0,
        ),
        figure("Gain over JPEG", gains, " dB", "at least", 1.8),
        figure("Encoding to a given bpp", [row["encode"] for row in speed], " s", "at most", 0.3),
    ]


def larger_figures(throughput: Rows, colour: Rows) -> list[dict[str, Any]]:
    """Return the figures for larger pictures, colour and batches."""
    jobs = {row["job"]: row for row in throughput}
    batch, (half,) = throughput[-1], (row for row in colour if row["bpp"] == 0.5)
    speeds = (
        (
            f"{job}, bytes to pixels, against libjpeg-turbo",
            jobs[job]["from_bytes"] / jobs[job]["jpeg"],
        )
        for job in ("512x512 grey", "600x400 colour")
    )
    gains = (
        (f"A batch of {what}: all cores against one", batch[key] / batch[f"{key}_threaded"])
        for what, key in (("files", "from_bytes"), ("Codes", "loaded"))
    )
    return [
        *(figure(what, [ratio], "x", "at most", 0.8) for what, ratio in speeds),
        figure(
            "Colour at 0.5 bpp, over JPEG",
            [half["fernboard"] - half["jpeg"]],
            " dB",
            "at least",
            1.0,
        ),
        *(figure(what, [ratio], "x", "at least", 1.7) for what, ratio in gains),
    ]


def headline_table(figures: Rows) -> str:
    """Return figures as a table, with the worst picture's if they are means."""
    means = any(row["value"] != row["worst"] for row in figures)
    columns = {"value": "Mean", "worst": "Worst picture"} if means else {"value": "Reached"}
    return markdown(
        ["What", *columns.values(), "Target", "Met"],
        (
            [
                row["what"],
                *(f"{row[key]:.2f}{row['unit']}" for key in columns),
                f"{row['bound']} {row['target']}{row['unit']}",
                "yes" if row["met"] else "NO",
            ]
            for row in figures
        ),
    )


def speed_table(rows: Rows) -> str:
    times = {
        "jpeg": "JPEG",
        "from_bytes": "From bytes",
        "loaded": "Loaded",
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
        "loaded": "Loaded",
        "loaded_threaded": "on all cores",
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


def _job(row: Mapping[str, Any]) -> list[str]:
    return [f"{row['batch']} of {row['side']}x{row['side']}", row["device"]]


def _milliseconds(seconds: float | None) -> str:
    return "-" if seconds is None else f"{seconds * 1e3:.{3 if seconds < 0.01 else 1}f}"


def device_speed_table(rows: Rows) -> str:
    return markdown(
        ["Job", "Device", "Call (ms)", "Left on device (ms)", "Frames a second", "Against JPEG"],
        (
            [
                *_job(row),
                _milliseconds(row["seconds"]),
                _milliseconds(row.get("on_device")),
                f"{row['batch'] / row['seconds']:,.0f}",
                f"{row['seconds'] / row['jpeg']:.2f}x",
            ]
            for row in rows
        ),
    )


def device_traffic_table(rows: Rows) -> str:
    """Return what the device did, as the first decode of a Code / each later one."""
    times = ("upload", "kernels", "download")
    counts = {"launches": "Launches", "bytes_up": "Bytes up", "bytes_down": "Bytes down"}

    def cells(row: Mapping[str, Any], call: str) -> list[str]:
        shares = [row[call][key] / row["batch"] for key in counts]
        return [
            *(_milliseconds(row[call][key]) for key in times),
            f"{shares[0]:.2g}",
            *(f"{share:,.0f}" for share in shares[1:]),
        ]

    return markdown(
        [
            *("Job", "Device"),
            *(f"{key.capitalize()} (ms)" for key in times),
            *(f"{name} a frame" for name in counts.values()),
        ],
        (
            _job(row)
            + [
                " / ".join(dict.fromkeys(pair))
                for pair in zip(cells(row, "first"), cells(row, "loaded"), strict=True)
            ]
            for row in rows
            if "first" in row
        ),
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


def video_figures_table(results: Mapping[str, Any]) -> str:
    def ratio(of: Mapping[str, float]) -> float:
        return of["fernboard"] / of["Motion JPEG"]

    size, time = (ratio(results["peers"][key]) for key in ("bytes", "seconds"))
    rows = [
        ("Size, against Motion JPEG", f"{size:.0%}", "at most 60%", size <= 0.6),
        ("Bytes to RGB on one thread, against it", f"{time:.2f}x", "at most 1.0x", time <= 1),
    ]
    rates = [(f"1920x1080, {row['clip']}", row["all"], 60) for row in results.get("hd", [])]
    rates += [(f"Encoding to a given {name}", fps, 10) for name, fps in results["encoding"].items()]
    for what, fps, least in rates:
        rows.append(
            (f"{what}, all cores", f"{fps:.1f} a second", f"at least {least}", fps >= least)
        )
    return markdown(
        ["What", "Measured", "Target", "Met"],
        ([*row[:3], "yes" if row[3] else "NO"] for row in rows),
    )


def video_peers_table(peers: Mapping[str, Any]) -> str:
    return markdown(
        ["Codec", "Bytes", "Bits a pixel", "Bytes to RGB (us a frame)"],
        (
            [
                name,
                f"{size:,.0f}",
                f"{8 * size / peers['pixels']:.3f}",
                round(1e6 * peers["seconds"][name] / peers["frames"]),
            ]
            for name, size in peers["bytes"].items()
        ),
    )


def video_hd_table(rows: Rows) -> str:
    return markdown(
        ["Clip", "Bits a pixel", "All cores", "One thread", "JPEG of quality 40, one thread"],
        (
            [row["clip"], f"{row['bpp']:.3f}", *(round(row[key]) for key in ("all", "one", "jpeg"))]
            for row in rows
        ),
    )


def video_stills_table(clips: Mapping[str, Mapping[str, float]]) -> str:
    return markdown(
        ["Clip", "Size against stills", "PSNR", "PSNR of stills"],
        (
            [
                name,
                f"{row['bytes'] / row['stills_bytes']:.1%}",
                *(f"{row[key]:.2f}" for key in ("psnr", "stills_psnr")),
            ]
            for name, row in clips.items()
        ),
    )
