import re
import shutil
import subprocess
from pathlib import Path

import pytest

from fernboard_hw import verilog
from fernboard_hw.board import words
from fernboard_hw.board.parameters import BoardError, configure

DOCS = Path(__file__).parents[2] / "docs"
MANUAL = "".join((DOCS / page).read_text("utf-8") for page in ("rtl.md", "board-legacy.md"))


@pytest.mark.rtl
@pytest.mark.parametrize(
    "board",
    [
        configure("1987"),
        configure("modern"),
        configure("modern", lanes=4, store_words=1 << 24, max_planes=4),
    ],
    ids=["1987", "modern", "four lanes"],
)
def test_verilator_and_icarus_accept_the_verilog_without_a_word(need, tmp_path, board):
    need(shutil.which("verilator") and shutil.which("iverilog"), "Verilator or Icarus is missing")
    text = verilog.source(board)
    (tmp_path / "board.v").write_text(text)
    for command in (["verilator", "--lint-only"], ["iverilog", "-g2005"], ["iverilog", "-g2012"]):
        done = subprocess.run([*command, "board.v"], cwd=tmp_path, capture_output=True, text=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, "")
    ports = re.findall(r"\w+", re.search(r"^module fernboard\(([^)]*)\);", text, re.MULTILINE)[1])
    assert len(ports) == 29 and all(f"`{port.split('__')[0]}`" in MANUAL for port in ports)


def test_a_missing_yosys_is_named(monkeypatch):
    monkeypatch.setenv("AMARANTH_USE_YOSYS", "system")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(BoardError, match='Yosys, which the "hw" extra installs'):
        verilog.source(configure("1987"))


@pytest.mark.parametrize("fields", [words.PASS_FIELDS, words.MAP_FIELDS, words.PIXEL_FIELDS])
def test_the_manual_gives_the_bits_of_every_field(fields):
    lowest = 0
    for name, bits, _ in fields:
        span = f"{lowest + bits - 1}:{lowest}" if bits > 1 else lowest
        assert re.search(rf"`{name}` \[{span}\]", MANUAL), (name, span)
        lowest += bits
