"""The simulators of RTL: Verilator, Icarus Verilog and Amaranth's own."""

import shutil
from collections.abc import Mapping
from importlib import resources
from pathlib import Path

from fernboard_hw import external_tools
from fernboard_hw.board import pacing
from fernboard_hw.board.parameters import BoardError

# From the quickest, with the programs that each needs. Icarus is the slowest, but it alone shows
# unknown bits.
SIMULATORS = {
    "verilator": ("verilator", "make", "g++"),
    "amaranth": (),
    "icarus": ("iverilog", "vvp"),
}


def missing(simulator: str) -> list[str]:
    """Return the programs that a simulator needs and this machine lacks."""
    return [program for program in SIMULATORS[simulator] if not shutil.which(program)]


def choose(simulator: str | None) -> str:
    """Return the simulator that was named, or else the quickest that is installed."""
    if simulator and (absent := missing(simulator)):
        raise BoardError(f"the simulator {simulator} needs {' and '.join(absent)} on the PATH")
    return simulator or next(name for name in SIMULATORS if not missing(name))


def testbench(name: str, macros: Mapping[str, object]) -> str:
    """Return one of our testbenches, headed by its macros and those of the back-pressure."""
    noise = {each: f"32'd{getattr(pacing, each)}" for each in ("SEED", "MULTIPLIER", "INCREMENT")}
    lines = "".join(f"`define {macro} {value}\n" for macro, value in {**macros, **noise}.items())
    return f"{lines}\n{(resources.files(__package__) / name).read_text('utf-8')}"


def build(simulator: str, core: str, bench: str, folder: Path) -> list[str]:
    """Compile Verilog in a folder, and return the command that runs the module `testbench`."""
    sources = {"core.v": core, "testbench.v": bench}
    for name, text in sources.items():
        (folder / name).write_text(text, "utf-8")
    if simulator == "icarus":
        external_tools.run(simulator, ["iverilog", "-o", "testbench.vvp", *sources], folder)
        return ["vvp", "-n", "testbench.vvp"]
    main = "testbench.cpp"
    (folder / main).write_bytes((resources.files(__package__) / main).read_bytes())
    options = ["--cc", "--exe", "--build", "-j", "2", "-Wno-fatal", "--top-module", "testbench"]
    external_tools.run(simulator, ["verilator", *options, *sources, main], folder)
    # The memories start with random words.
    return [str(folder / "obj_dir/Vtestbench"), "+verilator+rand+reset+2", "+verilator+seed+1"]
