"""What the studies come to, in five lines."""

from collections.abc import Mapping

from fernboard_hw.board.layout import Layout
from fernboard_hw.board.parameters import EXACT_BITS, configure
from fernboard_sim.study import CLASSIC, SMOOTH, Row

_LEGACY_WORD = 16  # bits, of the frame store
_OTHER_STEPS = 6  # cycles of a sample on the 1987 board, beside its multiply


def answers(results: Mapping[str, list[Row]]) -> list[str]:
    """Return the shortest words, what they save, and what k costs on each board."""

    def shortest(word: str, *decodes: str) -> int:
        rows = results["shortest_words"]
        return max(
            row[f"{word}_bits"] for row in rows if row["rounds"] and row["decode"] in decodes
        )

    def cycles(preset: str, changes: str, decode: str) -> int:
        key = preset, changes, decode
        rows = results["boards"]
        return next(
            row["cycles"] for row in rows if (row["preset"], row["changes"], row["decode"]) == key
        )

    def memory_bits(bits: int) -> int:
        memories = Layout(configure("modern", bits=bits)).all_memories
        return sum(each.words * each.bits for each in memories)

    classic, smooth = shortest("sample", *CLASSIC), shortest("sample", SMOOTH)
    pyramids = CLASSIC[1], SMOOTH
    old = [cycles("1987", "", decode) / cycles("1987", "k=1", decode) for decode in pyramids]
    new = [cycles("modern", "k=8", decode) / cycles("modern", "", decode) for decode in pyramids]
    saved = 1 - classic / _LEGACY_WORD, 1 - memory_bits(smooth) / memory_bits(EXACT_BITS)
    return [
        f"Classic codes stay within one grey level of float with {classic}-bit samples and"
        f" {shortest('scale', *CLASSIC)}-bit scales (whole words; build it with --bits {classic}).",
        f"Version 2 does with {smooth}-bit samples and {shortest('scale', SMOOTH)}-bit scales"
        f" (--bits {smooth}); bit-exact samples have {EXACT_BITS} bits.",
        f"That saves {saved[0]:.0%} of the classic frame store and {saved[1]:.0%} of the version 2"
        " decoder's memory, and no cycles.",
        f"On the 1987 board k=8 takes {old[0]:.1f}x the cycles of k=1 for a classic code,"
        f" as nothing overlaps and a sample takes k +"
        f" {_OTHER_STEPS}; version 2 multiplies only its sparse details, and takes {old[1]:.1f}x.",
        f"On the modern board k=8 takes {max(new):.2f}x for both: a pipelined multiplier"
        " starts a product every cycle, so k only adds latency.",
    ]
