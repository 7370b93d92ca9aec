import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard import ifs
from fernboard.cli import ifs_output
from fernboard.core.decode_options import DecodeOptions
from fernboard.ifs.catalogue import Catalogue
from fernboard.video.player import Player

TEXT = """Gasket {
 .5 0 0 .5 0 0
 .5 0 0 .5 1 0
 .5 0 0 .5 0 1
}
wild\x9b { 2 0 0 2 1 1 }
typo { .5 0 0 .5 0
}
"""
FERN = fernboard.load("builtin:fern")


@pytest.fixture(autouse=True)
def sample(folder):
    Path("a.ifs").write_text(TEXT, "utf-8")


def picture(path):
    with Image.open(path) as image:
        return np.asarray(image)


def test_info_lists_the_entries_with_their_faults(run):
    status, text, errors = run("info", "a.ifs")
    assert (status, errors) == (0, "")
    _, gasket, wild, typo = text.splitlines()
    assert gasket.split()[:4] == ["Gasket", "2-D", "3", "0.500"] and "x 0 to 2, y 0 to 2" in gasket
    assert wild.startswith("wild\\x9b") and "diverges" in wild and "line 7: there are 5" in typo
    assert json.loads(run("info", "a.ifs", "--json", "--name", "gasket")[1])["maps"] == 3
    assert len(run("info", "builtin:")[1].splitlines()) == 5


def test_decode_draws_what_the_api_does(run):
    words = "--name GASKET --size 900x600 --region 150,400,40,30"
    words += " --palette black,lime --seed 4 --points 999"
    assert run("decode", "a.ifs", "a.png", *words.split()) == (0, "", "")
    options = {"size": (900, 600), "region": (150, 400, 40, 30), "seed": 4, "points": 999}
    expected = fernboard.decode("a.ifs", name="Gasket", palette="black,lime", **options)
    assert expected[..., 1].any()
    np.testing.assert_array_equal(picture("a.png"), expected)


def test_steps_come_as_numbered_pictures_or_on_one_sheet(run):
    words = ["--steps", "--size", "64x64", "--start", "cat.png", "--iterations", "6"]
    for target in ("step%d.png", "sheet.png"):
        assert run("decode", "builtin:fern", target, *words) == (0, "", "")
    expected = list(ifs.steps(FERN, size=(64, 64), start="cat.png", iterations=6))
    np.testing.assert_array_equal([picture(f"step{n}.png") for n in range(7)], expected)
    assert picture("sheet.png").shape == (206, 392)


def test_morph_writes_a_clip_or_pictures(run):
    words = ["--name", "gasket", "--to", "builtin:fern", "--to", "a.ifs:Gasket", "--size", "48x40"]
    words += ["--seconds", "0.3", "--fps", "10"]
    assert run("ifs", "morph", "a.ifs", "m%d.png", *words) == (0, "", "")
    np.testing.assert_array_equal(picture("m3.png"), fernboard.decode(FERN, size=(48, 40)))
    status, text, _ = run("ifs", "morph", "a.ifs", "m.fern", *words, "--quality", "90")
    assert status == 0 and "48x40, 7 frames at 10 a second" in text
    for number, frame in enumerate(fernboard.frames("m.fern")):
        assert np.abs(frame - picture(f"m{number}.png").astype(int)).mean() < 3


def test_the_player_shows_an_animation_and_zooms_into_its_region():
    animation = {"name": "fern", "to": ["tree"], "seconds": 1, "fps": 4, "loop": False}
    options = DecodeOptions(size=(60, 60), region=(20, 10, 30, 20))
    reel = ifs_output.reel(Catalogue.built_in("builtin:"), animation, options)
    player = Player(reel, False, region=(20, 10, 30, 20), clock=lambda: 0.0)
    player.seek(99)
    player.zoom(4)
    player.pan((-20, 30))
    expected = fernboard.decode("builtin:tree", size=(240, 240), region=(105, 100, 30, 20))
    assert player.number == 4 and expected.any()
    np.testing.assert_array_equal(player.pixels[..., 0], expected)


def test_a_fit_can_be_measured_rounded_copied_and_drawn(run):
    Image.fromarray(np.eye(24, dtype=bool)).save("line.png")
    status, text, _ = run(
        "ifs", "fit", "line.png", "f.ifs", "--maps", "2", "--effort", "0", "--json"
    )
    assert status == 0 and json.loads(text)["distance"] < 1.5
    assert run("ifs", "collage", "line.png", "f.ifs", "--json")[1] == text
    assert "E/(1-s)" in run("ifs", "collage", "line.png", "f.ifs", "-o", "c.png")[1]
    assert picture("c.png").shape == (24, 24, 3)
    assert "144 bits, or 18 bytes" in run("ifs", "quantise", "f.ifs", "-o", "q.ifs")[1]
    assert run("ifs", "copy", "q.ifs", "r.ifs", "--name", "FIT")[0] == 0
    assert run("decode", "r.ifs", "r.png", "--size", "24x24")[0] == 0
    facts = json.loads(run("ifs", "hausdorff", "r.png", "line.png", "--bilevel", "--json")[1])
    assert facts["distance"] <= 1.5
    assert "surfaces of grey" in run("ifs", "hausdorff", "cat.png", "cat.png")[1]


def test_simulate_gives_decodes_picture_with_its_cycles_and_rate(run):
    status, text, _ = run("simulate", "builtin:fern", "-o", "board.png", "--json")
    facts = json.loads(text)
    assert (status, facts["points"], facts["max_error"]) == (0, 1 << 20, 0) and facts["full_pixels"]
    assert facts["fps"] == 75e6 / facts["cycles"] and 6 < facts["cycles_per_point"] < 6.5
    np.testing.assert_array_equal(picture("board.png"), fernboard.decode(FERN, size=(256, 256)))
    words = [
        "--name",
        "gasket",
        "--size",
        "8x8",
        "--points",
        "90000",
        "--vcd",
        "a.vcd",
        "--vcd-cycles",
        "2000",
    ]
    text = run("simulate", "a.ifs", *words)[1]
    assert "Gasket, 8x8, of 90,000 points" in text and "6=play" in Path("a.vcd").read_text()


@pytest.mark.parametrize(
    "words, status, message",
    [
        ("decode a.ifs o.png", 1, "a.ifs: there are 3 entries"),
        (
            "decode a.ifs o.png --name fern",
            1,
            "a.ifs: there is no entry named 'fern'; the names are Gasket, wild\\x9b, typo",
        ),
        ("decode a.ifs o.png --name typo", 1, "a.ifs: typo: line 7:"),
        ("decode a.ifs o.png --name wild\x9b", 1, "a.ifs: wild\\x9b: the system diverges"),
        ("decode a.ifs o.gif --name wild\x9b --steps", 1, "a.ifs: wild\\x9b: the system diverges"),
        ("decode builtin:fern o.pgm --palette red,blue", 1, "o.pgm: the picture is in colour"),
        ("decode builtin:fern o.png --size 9", 2, "is not WxH"),
        ("decode builtin:fern o.png --frame 1", 2, "only for a .fern file"),
        ("decode builtin:fern o.png --steps --method chaos", 2, "only for the method iterate"),
        ("decode builtin:fern cat.png --start cat.png", 1, "the output is the input"),
        ("decode cat.fern o.png --palette red,blue", 2, "palette is only for a global system"),
        ("decode cat.fern o.png --seed 0", 2, "seed is only for a global system"),
        ("decode cat.fern o.png --method chaos", 2, "method must be pyramid or iterate"),
        ("play cat.fern --to fern", 2, "to is only for a global system"),
        ("simulate cat.fern --points 9", 2, "points is only for a global system"),
        ("simulate builtin:fern --size 300x9 -o o.png", 1, "frame store is 256x256"),
        ("simulate builtin:fern --method iterate", 2, "only by the method chaos"),
        ("ifs morph builtin:fern o.gif", 2, "Missing option '--to'"),
        ("ifs morph builtin:fern o.png --to tree", 1, "an animation needs .fern"),
        ("ifs morph builtin:fern o.gif --to tree --seconds nan", 2, "seconds must be"),
        (
            "ifs morph builtin:fern o.gif --to a.ifs:wild\x9b",
            1,
            "a.ifs: wild\\x9b: the system diverges",
        ),
        ("ifs quantise cat.fern -o o.ifs", 1, "cat.fern: this is a .fern file"),
        ("ifs fit cat.png o.ifs --name a;b", 1, "cannot be named"),
        ("ifs fit cat.png o.ifs --maps 17", 2, "maps must be"),
        ("ifs copy a.ifs o.ifs", 1, "a.ifs: typo: line 7"),
        ("ifs hausdorff cat.png none.png", 1, "none.png: No such file"),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(run, words, status, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, text, errors = run(*words.split(" "))
    assert (code, text, errors.count("\n")) == (status, "", 1) and message in errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
