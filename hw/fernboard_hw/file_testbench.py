"""The version 2 decoder's testbench, and the files that let it run with no Python."""

import shlex
from collections.abc import Sequence

from fernboard_hw import simulators
from fernboard_hw.board import beats, words
from fernboard_hw.board.layout import Layout
from fernboard_kernels.plan import Pixels

NAMES = "testbench.v", "input.hex", "expected.hex", "Makefile"
_PATIENCE = 300  # times the model's cycles, which is enough for any back-pressure
_MAKEFILE = """\
# Runs the testbench under Icarus Verilog. To stall each side half of the time: make STALLS=128
STALLS ?= 0

.PHONY: test clean
test:
\tiverilog -s testbench -o testbench.vvp testbench.v {core}
\tvvp -n testbench.vvp +threshold=$(STALLS)

clean:
\trm -f testbench.vvp
"""


def source(layout: Layout, cycles: int | None) -> str:
    """Return a testbench that checks a file of so many cycles; or with None, one that logs."""
    macros: dict[str, object] = {"LANES": layout.lanes, "PLANES": layout.planes}
    macros |= {"X_BITS": layout.x_bits, "Y_BITS": layout.y_bits}
    macros |= {"LIMIT": f"64'd{_PATIENCE * cycles}"} if cycles else {"LIMIT": 0, "LOG": 1}
    if layout.board.codes == "all":
        pass_bits = words.bits_of(words.PASS_FIELDS)
        macros |= {"LEGACY": 1, "PASS_BITS": pass_bits, "MAP_BUS": layout.board.map_bus}
    return simulators.testbench("file_testbench.v", macros)


def input_hex(files: Sequence[bytes]) -> str:
    return "".join(f"{word:03x}\n" for word in beats.stream_of(files).tolist())


def kit(layout: Layout, core_name: str, data: bytes, pixels: Pixels, cycles: int) -> list[str]:
    """Return the text of each of `NAMES`, for a file, its pixels, and the cycles that it takes."""
    expected = beats.as_shown(pixels, layout.planes)[:, ::-1].tobytes().hex("\n", layout.planes)
    quoted = shlex.quote(f"./{core_name}").replace("$", "$$")
    return [
        source(layout, cycles),
        input_hex([data]),
        f"{expected}\n",
        _MAKEFILE.format(core=quoted),
    ]
