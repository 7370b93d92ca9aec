"""What `analyze`, `kominek` and `enlarge` show."""

import math
from collections.abc import Mapping
from typing import Any

from fernboard.cli.tables import markdown
from fernboard.core.files import printable

_METHODS = {"fractal": "fernboard", "bicubic": "bicubic", "lanczos": "Lanczos"}


def analysis(facts: Mapping[str, Any], every_cycle: bool) -> str:
    """Return the result of `fernboard.analyze` in a few lines, the verdict first."""
    lines = [*_verdict(facts), "", *_paths(facts)]
    bound = math.ceil(100 * facts["dimension_bound"] - 1e-3) / 100
    lines.append(
        f"Fractal dimension: at most {bound:.2f} (2 stays smooth when enlarged; 3 turns to noise)."
    )
    if facts["collage"]:
        lines += _collage(facts["collage"])
    if every_cycle and facts["cycles"]:
        names = "plane", "x", "y", "length", "pixels", "contractivity"
        rows = [
            [*(f"{cycle[name]:,}" for name in names[:-1]), f"{cycle['contractivity']:.3f}"]
            for cycle in facts["cycles"]
        ]
        lines += ["", markdown([name.capitalize() for name in names], rows)]
    return "\n".join(lines)


def _verdict(facts: Mapping[str, Any]) -> list[str]:
    radius = facts["spectral_radius"]
    if facts["kind"] == "native":
        return [
            "It converges. A native code always does: it stores its means, and needs one sweep."
        ]
    if not facts["converges"]:
        return [
            f"It does not converge: errors are multiplied by {radius:.3f} in each iteration"
            " (the spectral radius).",
            "Encode it again with --max-scale below 1, or look at it with decode --iterations N.",
        ]
    count = math.ceil(math.log(1 / 256) / math.log(radius)) if radius else 1
    return [
        f"It converges: errors are multiplied by {radius:.3f} in each iteration"
        " (the spectral radius).",
        f"At that rate the picture settles in about {count:,} iteration{'s' * (count > 1)}.",
    ]


def _paths(facts: Mapping[str, Any]) -> list[str]:
    *early, (_, limit) = facts["partial_contractivity"].items()
    shares = ", ".join(f"{_percent(share)} after {count}" for count, share in early)
    lines = [
        "Contractive pixels, whose errors shrink even without averaging, by iterations:",
        f"{shares}; {_percent(limit)} in the limit.",
    ]
    if limit < 1:
        harm = "show as specks"
        if facts["converges"]:
            harm = "do no harm here, as " + (
                "means are stored" if facts["kind"] == "native" else "averaging mixes them"
            )
        lines.append(f"The rest {harm}; -o PICTURE shows where they are.")
    if not (cycles := facts["cycles"]):
        return [*lines, "Limit cycles: none; every pixel leads back to one with no map."]
    lengths = [cycle["length"] for cycle in cycles]
    return [
        *lines,
        f"Limit cycles: {len(cycles):,}, of length {min(lengths):,} to {max(lengths):,};"
        f" the worst has contractivity {cycles[0]['contractivity']:.3f}.",
    ]


def _percent(share: float) -> str:
    """Return a share, which is 100% only if it is all."""
    return "100%" if share == 1 else f"{min(share, 0.999):.1%}"


def _collage(facts: Mapping[str, Any]) -> list[str]:
    plain, layered = (
        "none" if facts[name] is None else f"{facts[name]:,.1f}"
        for name in ("plain_bound", "multiresolution_bound")
    )
    lines = [
        "",
        f"Collage error: {facts['collage_rms']:.2f} grey levels RMS,"
        f" {facts['collage_error']:.1f} at worst.",
    ]
    if facts["error"] is not None:
        lines.append(f"Decoded error: {facts['error_rms']:.2f} RMS, {facts['error']:.1f} at worst.")
    lines.append(f"Bounds on the worst decoded error: plain {plain}; multi-resolution {layered}.")
    if facts["plain_bound"] is None:
        lines[-1] += f" One iteration may multiply an error by {facts['contractivity']:.3g}."
    return lines


def experiment(results: Mapping[str, Any]) -> str:
    """Return the caption of Kominek's figure 4, and his table 2."""
    pictures = results["pictures"]
    codes = [
        [
            f"{row['figure']}, {row['sampling']}",
            f"{row['min_scale']:g} to {row['max_scale']:g}",
            *(f"{row['rms']:.2f}", f"{row['cycles']:,}", f"{row['spectral_radius']:.3f}"),
            "yes" if row["converges"] else "no",
        ]
        for row in pictures
    ]
    shares = [
        [count, *(_percent(row["partial_contractivity"][count]) for row in pictures)]
        for count in pictures[0]["partial_contractivity"]
    ]
    heads = ["Code", "Scales", "RMS error", "Limit cycles", "Spectral radius", "Converges"]
    return "\n\n".join(
        [
            "Four bounds on the scales, with each kind of sampling (Kominek's figure 4)",
            markdown(heads, codes),
            "Their contractive pixels (his table 2)",
            markdown(["Iterations", *(row[0] for row in codes)], shares),
            "\n".join(["Figures 2, 3, 4 and 6 are", *map(printable, results["plots"])]),
        ]
    )


def enlargement(path: str, facts: Mapping[str, Any]) -> str:
    error = facts["average_error"]
    nearness = f"within {facts['average_rms']:.2f} grey levels RMS ({error:.1f} at worst)"
    figures = {name: math.inf if dB is None else dB for name, dB in facts["psnr"].items()}
    against = "the original"
    if facts["measured_against"] == "input":
        against = "the input, once that is reduced and enlarged again"
    lines = [
        f"{printable(path)}: {facts['width']}x{facts['height']};"
        f" it averages back down to the input {'exactly' if error < 0.01 else nearness}",
        f"PSNR against {against}:",
    ]
    for name, figure in sorted(figures.items(), key=lambda pair: -pair[1]):
        lines.append(
            f"  {_METHODS[name]:10}{'exact' if math.isinf(figure) else f'{figure:.2f} dB'}"
        )
    return "\n".join(lines)
