"""What the commands show of global systems."""

from collections.abc import Mapping
from typing import Any

from fernboard.cli.tables import listing
from fernboard.core.files import printable

Facts = Mapping[str, Any]


def entries(facts: Facts) -> str:
    """Return the result of `fernboard.info` for an `.ifs` file: a line for each entry."""
    names = [printable(entry["name"]) for entry in facts["entries"]]
    width = min(max(map(len, ["name", *names])), 32)
    lines = [f"{'name':{width}}  kind  maps  contractivity  notes"]
    for name, entry in zip(names, facts["entries"], strict=True):
        maps = "" if entry["maps"] is None else entry["maps"]
        factor = f"{entry['contractivity']:.3f}" if maps else ""
        lines.append(
            f"{name:{width}}  {entry['dimensions']}-D  {maps:>5}  {factor:>13}  {_notes(entry)}"
        )
    return "\n".join(lines)


def _notes(entry: Facts) -> str:
    if entry["error"]:
        return entry["error"]
    spans = [
        f"{axis} {_tidy(low, high - low)} to {_tidy(high, high - low)}"
        for axis, (low, high) in zip("xyz", entry["bounds"] or (), strict=False)
    ]
    notes = [", ".join(spans) or "unbounded"] + ["a linkage matrix"] * entry["linked"]
    return "; ".join(notes + ["a condensation set"] * bool(entry["segments"]))


def _tidy(number: float, span: float) -> str:
    return f"{0 if abs(number) < span * 1e-4 else number:.4g}"


def _pixels(distance: float | None, otherwise: str = "") -> str:
    return otherwise if distance is None else f"{distance:,.2f} pixels"


def hausdorff(facts: Facts) -> str:
    taken = f"sets of {facts['ink']} pixels" if facts["bilevel"] else "surfaces of grey levels"
    return listing(
        {
            "distance": f"{_pixels(facts['distance'])}, between {taken}",
            "first to second": _pixels(facts["first_to_second"]),
            "second to first": _pixels(facts["second_to_first"]),
        }
    )


def collage(facts: Facts) -> str:
    return listing(
        {
            "target": f"the picture's {facts['ink']} pixels",
            "collage, E": _pixels(facts["collage_distance"]),
            "contractivity, s": f"{facts['contractivity']:.3f}",
            "bound, E/(1-s)": _pixels(facts["bound"], "none, since s is not under 1"),
            "true distance": _pixels(facts["distance"], "infinite: the attractor is unbounded"),
        }
    )


def quantised(facts: Facts, resolution: int, colour_bits: int) -> str:
    return listing(
        {
            "screen": f"{resolution}x{resolution}, {colour_bits} bits a pixel",
            "size": f"{facts['bits']:,} bits, or {facts['bytes']:,} bytes, with"
            f" {facts['coefficient_bits']} for each coefficient",
            "compression": f"{facts['ratio']:,.0f} to 1",
            "error": _pixels(facts["error"], "infinite: the attractor is unbounded"),
            "bound": _pixels(facts["bound"], "none, since the system is not contractive"),
        }
    )
