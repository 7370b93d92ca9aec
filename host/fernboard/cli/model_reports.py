"""The results of `fit`, and of `info` on a model, in words."""

from collections.abc import Mapping
from typing import Any

from fernboard.cli import reports
from fernboard.cli.tables import listing
from fernboard.core.files import printable

_MOST_LISTED = 17  # interpolation points


def describe(facts: Mapping[str, Any]) -> str:
    return listing(_signal(facts) if facts["kind"] == "signal" else _picture(facts))


def _joined(*parts: object) -> str:
    return ", ".join(str(part) for part in parts if part)


def _signal(facts: Mapping[str, Any]) -> dict[str, str]:
    terms, ends, hidden = facts["terms"], facts["ends"], facts.get("hidden")
    points, rate, origin = facts["points"] or [], facts["rate"], facts.get("origin")
    rows = {
        "signal": _joined(
            f"{facts['length']:,} samples",
            rate and f"{rate:,} a second",
            origin and printable(origin),
        ),
        "model": _joined(
            facts["model"],
            terms,
            hidden,
            ends and ends != facts["model"] and f"{ends} ends",
            f"{facts['maps']:,} maps",
        ),
        "search": facts.get("search") or "",
        "points": " ".join(map(str, points)) if len(points) <= _MOST_LISTED else "",
        "size": "{bytes:,} bytes, {bits_per_sample:.3f} bits a sample;"
        " parameters have {bits} bits after the point".format(**facts),
    }
    if "snr_db" in facts:
        rows["SNR"] = (
            "{snr_db:.2f} dB decoded; {unquantised_snr_db:.2f} dB unquantised;"
            " {collage_snr_db:.2f} dB for the collage".format(**facts)
        )
        estimate, bound = facts["dimension"], facts["dimension_bound"]
        rows["dimension"] = _joined(
            estimate and f"about {estimate:.2f} for the signal",
            bound and f"at most {bound:.2f} for the code",
        )
    return rows


def _picture(facts: Mapping[str, Any]) -> dict[str, str]:
    rows = reports.rows(facts)
    rows["code"] = _joined(
        facts["model"],
        facts["search"] and f"{facts['search']} search",
        facts["basis"] and f"{facts['basis']} basis of {facts['basis_domains']} domains",
        facts["eventually_contractive"] and "eventually contractive",
        f"{facts['quantiser']} quantiser",
    )
    rows["types"] = _joined(*(f"{count:,} {name}" for name, count in facts["types"].items()))
    return rows
