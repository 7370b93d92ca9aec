"""What `simulate` and `synth` show."""

import collections
from collections.abc import Mapping
from typing import Any

from fernboard.board.parameters import EXACT_BITS, listed
from fernboard.cli.tables import listing, markdown
from fernboard.core.files import printable

Facts = Mapping[str, Any]

_COUNTED = ("runs", "cycles", "sums", "multiplies")


def _board(facts: Facts) -> str:
    return f"{facts['board']}: {listed(facts['parameters'])}"


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name}={count:,}" for name, count in counts.items() if count)


def _memory(blocks: int) -> str:
    return f"{blocks:,} blocks of 18 kbit"


def rtl_wait(simulator: str, cycles: int) -> str:
    advice = "" if simulator == "verilator" else "; Verilator would be far quicker"
    return f"Building the RTL, and running {cycles:,} cycles with {simulator}{advice}."


def _clip(facts: Facts) -> dict[str, str]:
    rate, verdict = facts["clip_fps"], "is too slow for"
    if facts["sustained_fps"] >= rate:
        verdict = "keeps up with" if facts["fps"] >= rate else "keeps up, given a buffer, with"
    return {
        "sustained": f"{facts['sustained_fps']:,.2f} frames a second over {facts['frames']:,}"
        f" frames, so the board {verdict} the clip's {rate:g}",
        "slowest": f"frame {facts['slowest_frame']}, which the table and the rest describe",
    }


def _game(facts: Facts, rows: Mapping[str, str]) -> dict[str, str]:
    error = "none: it is the picture that 'decode' draws"
    if facts["max_error"]:
        error = (
            f"at most {facts['max_error']} against 'decode', since {facts['full_pixels']:,} pixels"
            " have stopped counting at 255"
        )
    return {
        "picture": f"{printable(facts['name'])}, {rows['picture']}, of {facts['points']:,} points",
        "cycles": f"{facts['cycles']:,}; playing takes {facts['cycles_per_point']:,.2f} a point",
        "overhead": "",
        "error": error,
    }


def simulation(facts: Facts) -> str:
    """Return a table of the passes, with those that recur added up, and then the totals."""
    passes: dict[tuple[Any, ...], collections.Counter[str]] = {}
    for step in facts["passes"]:
        total = passes.setdefault((step["plane"], step["op"], step["level"]), collections.Counter())
        total.update({name: step[name] for name in _COUNTED})
    table = markdown(
        ["Plane", "Pass", "Level", *map(str.capitalize, _COUNTED)],
        ([*step, *(f"{total[name]:,}" for name in _COUNTED)] for step, total in passes.items()),
    )
    k, clock, overhead = facts["parameters"]["k"], facts["parameters"]["clock"], facts["overhead"]
    planes = f", {facts['planes']} planes in turn" if facts["planes"] > 1 else ""
    verdict = "which place and route has met"
    if not facts["clock_met"]:
        verdict = "which is assumed: 'synth' finds what this board reaches"
    bits = min(facts["parameters"]["bits"], EXACT_BITS)
    rows = {
        "board": _board(facts),
        "picture": f"{facts['width']}x{facts['height']}{planes}",
        **(_clip(facts) if "frames" in facts else {}),
        "cycles": f"{facts['cycles']:,}, or {facts['cycles_per_pixel']:,.3f} a pixel",
        "speed": f"{facts['fps']:,.2f} frames a second at {clock:g} MHz, {verdict}",
        "input": f"{facts['input_bytes']:,} bytes",
        "memory": _memory(facts["memory_blocks"]) if "memory_blocks" in facts else "",
        "arithmetic": f"{facts['sums']:,} sums and {facts['multiplies']:,} multiplies,"
        f" which at k={k} the paper costs at {facts['cost']:,}",
        "overhead": f"{overhead['cycles']:,} cycles go on what the paper leaves out"
        + (
            f"; it makes {overhead['comparisons']:,} comparisons" if overhead["comparisons"] else ""
        ),
        "traffic": _counts(facts["traffic"]),
        "stalls": _counts(facts["stalls"]),
        "MAC in use": f"{facts['mac_use']:.1%}",
        "check": "bit-exact with the integer reference"
        + (f" at {bits} bits" if bits < EXACT_BITS else ""),
        "error": "none against the float decoder"
        if facts["psnr"] is None
        else f"at most {facts['max_error']} against the float decoder; PSNR {facts['psnr']:.1f} dB",
        "RTL": f"the same pixels and cycles, with {facts['rtl']}" if facts["rtl"] else "",
    }
    if "points" in facts:
        rows |= _game(facts, rows)
    return f"{table}\n\n{listing(rows)}"


def synthesis(facts: Facts) -> str:
    verdict = "closes" if facts["closes_timing"] else "DOES NOT close"
    contents = "a clip" if facts.get("is_clip") else f"{facts.get('slides')} slides"
    return listing(
        {
            "board": _board(facts),
            "device": facts["device"],
            "LUTs": f"{facts['luts']:,}",
            "flip-flops": f"{facts['flip_flops']:,}",
            "DSP blocks": f"{facts['dsp_blocks']} of 18x18 bits",
            "memory": _memory(facts["memory_blocks"]),
            "clock": f"{facts['mhz']:.1f} MHz, so it {verdict} timing at"
            f" {facts['parameters']['clock']:g}",
            "note": "no ECP5 holds both halves, so this is the legacy one; see --codes v2"
            if facts.get("halved")
            else "",
            "bitstream": f"{printable(facts['bitstream'])}, with {contents}. This"
            " design has run only in simulation, and never on a real board."
            if "bitstream" in facts
            else "",
        }
    )
