"""No command loses a user's file, or writes one under another name than it was given."""

import io
import subprocess
import sys
from pathlib import Path

import codes
import numpy as np
import pytest
import routes
from PIL import Image

import fernboard

WRITERS = {
    "encode cat.png {}": ".fern",
    "encode clip.fern {}": ".fern",
    "fit cat.png --maps 2 -o {}": ".fern",
    "ifs copy builtin:fern {}": ".ifs",
    "ifs quantise builtin:fern -o {}": ".ifs",
    "simulate dot.fern --vcd {}": ".vcd",
}


@pytest.fixture(autouse=True)
def sources(folder):
    fernboard.encode_clip([routes.ramp()] * 2, "clip.fern", effort=0)
    Path("dot.fern").write_bytes(codes.baharav(2))


@pytest.mark.parametrize("name", ["b.png", "B.JPG", "thesis.docx", "photo", "link.fern"])
@pytest.mark.parametrize("words", [*WRITERS, "verilog {}", "ifs fit cat.png {}"])
def test_a_file_of_another_type_is_not_replaced(run, words, name):
    if name == "link.fern":
        Path(name).symlink_to("b.png")
    Path(name).write_bytes(before := Path("cat.png").read_bytes())
    status, _, errors = run(*words.format(name).split())
    assert status == 1 and errors.startswith(f"fernboard: {name}: this file exists, and is not a")
    assert Path(name).read_bytes() == before


@pytest.mark.parametrize("words, extension", WRITERS.items())
def test_any_name_will_do_where_nothing_is_lost(run, words, extension):
    old = {f"own{extension.upper()}": b"junk", "empty.x1": b"", "scratch.tmp": b"junk"}
    for name, data in old.items():
        Path(name).write_bytes(data)
    for name in (*old, "new.xyz", "new.xyz"):
        assert run(*words.format(name).split())[0] == 0 and len(Path(name).read_bytes()) > 9


@pytest.mark.parametrize("real, status", [("b.fern", 1), ("b.jpeg", 0), ("blob", 0)])
def test_a_link_does_not_lead_a_picture_into_a_file_of_another_type(run, real, status):
    Path(real).write_bytes(b"as it was")
    Path("out.jpg").symlink_to(real)
    assert run("decode", "cat.fern", "out.jpg")[0] == status
    assert (Path(real).read_bytes() == b"as it was") == bool(status)


def test_the_api_spares_a_file_of_another_type_too():
    before, system = Path("cat.png").read_bytes(), fernboard.load("builtin:fern")
    for write in (
        lambda: fernboard.encode_clip("cat.png", "cat.png"),
        lambda: fernboard.ClipWriter("cat.png"),
        lambda: fernboard.ifs.write("cat.png", system),
        lambda: fernboard.fit(np.arange(64.0), maps=2).save("cat.png"),
    ):
        with pytest.raises(fernboard.FernError, match="this file exists"):
            write()
    assert Path("cat.png").read_bytes() == before


@pytest.mark.parametrize(
    "name", ["my%20dog.png", "100%done.png", "%d0%9f.png", "a%5b1%5d.png", "x%3d%3d.png", "5%.png"]
)
@pytest.mark.parametrize(
    "words",
    [
        "decode cat.fern {}",
        "decode clip.fern {} --frame 1",
        "decode builtin:fern {} --size 9x9",
        "decode builtin:fern {} --size 9x9 --steps",
        "simulate dot.fern -o {}",
    ],
)
def test_one_picture_is_written_under_the_very_name_given(run, words, name):
    assert run(*words.format(name).split())[0] == 0
    assert {path.name for path in Path().glob("*.png")} == {"cat.png", name}


@pytest.mark.parametrize(
    "words, written",
    [
        ("cat.fern f%04d.png", ["f0000.png"]),
        ("clip.fern f%3d.png --frame 1", ["f001.png"]),
        ("clip.fern f%dx.png", ["f0x.png", "f1x.png"]),
        ("clip.fern my%20dog%02d.png", ["my%20dog00.png", "my%20dog01.png"]),
        ("clip.fern my%20dog-%d.png", ["my%20dog-0.png", "my%20dog-1.png"]),
        ("clip.fern my%20dog.png", []),
    ],
)
def test_a_pattern_still_numbers_pictures(run, words, written):
    assert run("decode", *words.split())[0] == (not written)
    assert sorted(path.name for path in Path().glob("*.png")) == ["cat.png", *written]


@pytest.mark.parametrize("flag, width", [("--square-pixels", 8), ("--no-square-pixels", 4)])
def test_wide_pixels_may_be_kept(run, flag, width):
    Path("in.y4m").write_bytes(b"YUV4MPEG2 W4 H1 A2:1 Cmono\nFRAME\nabcd")
    assert run("encode", "in.y4m", "out.fern", flag)[0] == 0
    assert fernboard.info("out.fern")["width"] == width


def test_frames_that_a_gif_cannot_hold_are_remarked_on(run):
    fernboard.encode_clip([routes.ramp()] * 4, "quick.fern", fps=100, effort=0)
    status, _, errors = run("decode", "quick.fern", "out.gif")
    assert status == 0 and errors.startswith("out.gif: of its 4 frames, 2 were dropped")


@pytest.mark.parametrize("command", ["encode in.png out.fern", "enlarge in.png out.png"])
def test_a_remark_on_a_picture_is_one_line(run, command):
    Image.fromarray(routes.ramp()[..., 0].astype(np.uint16)).save("in.png")
    status, _, errors = run(*command.split())
    assert (
        status == 0 and errors.startswith("in.png: it is nearly black") and errors.count("\n") == 1
    )


@pytest.mark.system
def test_a_damaged_tiff_is_one_line_though_libtiff_has_its_own():
    data = routes.saved(routes.ramp(), "TIFF", compression="tiff_adobe_deflate")
    Path("in.tif").write_bytes(data[:20] + bytes(50) + data[70:])
    words = [sys.executable, "-m", "fernboard", "encode", "in.tif", "out.fern"]
    (line,) = subprocess.run(words, capture_output=True, text=True).stderr.splitlines()
    assert line.startswith("fernboard: in.tif: ") and "damaged" in line


def test_the_command_reads_a_gamma_as_the_api_does(run):
    Path("in.png").write_bytes(data := routes.png(routes.ramp(), 8, 2, (b"gAMA", b"\0\1\0\0")))
    for flags in ([], ["--lossless"]):
        assert run("encode", "in.png", "out.fern", *flags)[0] == 0
        assert Path("out.fern").read_bytes() == fernboard.encode(
            io.BytesIO(data), lossless=bool(flags)
        )
