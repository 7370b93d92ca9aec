import contextlib
import json
import os
import pty
import re
import subprocess
import sys
import termios
from pathlib import Path

import codes
import numpy as np
import pytest
from PIL import Image, ImageCms

import fernboard


def test_a_picture_goes_there_and_back_with_its_profile(run, cat):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    Image.fromarray(cat).save("mon été.JPG", "PNG", icc_profile=profile)
    status, output, errors = run("encode", "mon été.JPG", "à b.fern", "--bpp", "1.5")
    data = Path("à b.fern").read_bytes()
    assert data == fernboard.encode(cat, bpp=1.5, icc_profile=profile)
    assert (status, errors) == (0, "") and output.startswith(
        f"à b.fern: 151x100, {len(data):,} bytes"
    )
    assert run("decode", "à b.fern", "OUT.PNG", "--scale", "1/2") == (0, "", "")
    with Image.open("OUT.PNG") as image:
        np.testing.assert_array_equal(image, fernboard.decode(data, scale=0.5))
        assert image.info["icc_profile"] == profile


def test_options_reach_the_api(run, cat):
    run(
        "encode",
        "cat.png",
        "c.fern",
        "--classic",
        "--block",
        "4",
        "--quality",
        "70",
        "--effort",
        "2",
    )
    data = Path("c.fern").read_bytes()
    assert data == fernboard.encode(cat, classic=True, block=4, quality=70, effort=2)
    run(
        "decode",
        "c.fern",
        "c.ppm",
        "--backend",
        "float",
        "--method",
        "iterate",
        "--iterations",
        "2",
    )
    expected = fernboard.decode(data, backend="float", method="iterate", iterations=2)
    with Image.open("c.ppm") as image:
        np.testing.assert_array_equal(image, expected)


@pytest.mark.parametrize("extension", ["png", "tif", "webp", "bmp", "ppm"])
def test_decode_writes_lossless_formats_exactly(run, extension):
    run("decode", "cat.fern", f"out.{extension}")
    with Image.open(f"out.{extension}") as image:
        np.testing.assert_array_equal(image, fernboard.decode("cat.fern"))


def test_info_speaks_words_or_json(run):
    facts = json.loads(run("info", "cat.fern", "--json")[1])
    assert facts == fernboard.info("cat.fern")
    assert (facts["width"], facts["height"], facts["frames"]) == (151, 100, 1)
    words = run("info", "cat.fern")[1]
    assert "151x100, colour" in words and f"{facts['maps']:,}" in words


@pytest.mark.long
def test_the_demo_prints_size_psnr_and_frames_a_second(run):
    status, output, _ = run("demo")
    rows = re.findall(r"([\d,]+) bytes +([\d.]+) dB +[\d,]+\n", output)
    assert status == 0 and "frames a second" in output and float(rows[0][1]) > float(rows[1][1])
    with Image.open("fernboard-demo.png") as sheet:
        assert sheet.width > 3 * 256


def test_frames_that_are_left_out_are_mentioned(run, cat):
    Image.fromarray(cat).save("two.tif", save_all=True, append_images=[Image.fromarray(~cat)])
    assert "2 pages; the first" in run("encode", "two.tif", "two.fern")[2]


@pytest.mark.parametrize(
    "words, status, message",
    [
        ("encode gone.png old.fern", 1, "gone.png: No such file"),
        ("encode junk old.fern", 1, "junk: not a picture"),
        (
            "encode cat.png old.fern --bpp 0.001",
            1,
            "cat.png: the budget is 1 bytes, but the smallest",
        ),
        ("encode cat.png old.fern --max-pixels 99", 1, "cat.png: the picture is 151x100, past"),
        ("encode cat.png cat.png", 1, "cat.png: the output is the input"),
        ("encode cat.png no/x.fern", 1, "no/x.fern: its folder does not exist"),
        ("encode cat.png .", 1, ".: this is a folder"),
        ("decode cat.png old.png", 1, "cat.png: not a .fern file"),
        ("decode cut.fern old.png", 1, "cut.fern: the file is cut short"),
        ("decode cat.fern old.png --scale 4096", 1, "cat.fern: the decoded picture is"),
        ("decode cat.fern x.doc", 1, "x.doc: the extension"),
        ("decode cat.fern x.ico", 1, "x.ico: the extension"),
        (f"encode {'a' * 300} old.fern", 1, "aaaa"),
        ("decode cat.fern x.pgm", 1, "x.pgm: the picture is in colour"),
        ("decode alpha.fern x.jpg", 1, "x.jpg: the picture has alpha"),
        ("decode wide.fern x.webp", 1, "x.webp: "),
        ("info junk", 1, "junk: not a .fern file"),
        ("info new\nline", 1, "new\\nline: No such file"),
        ("demo junk -o old.png", 1, "junk: not a picture"),
        ("encode cat.png", 2, "Missing argument"),
        ("encode gone.png old.fern --quality 5 --bpp 1", 2, "give quality or bpp"),
        ("encode cat.png old.fern --quality 101", 2, "quality must"),
        ("encode cat.png old.fern --block 8", 2, "block goes with classic"),
        ("encode cat.png old.fern --max-scale 1", 2, "max_scale is only for a classic code"),
        ("decode cat.fern old.png --scale 0", 2, "scale must be a number above 0"),
        ("decode cat.fern old.png --scale 2 --size 9x9", 2, "give a size or a scale"),
        ("decode cat.fern old.png --region 150,0,2,2", 2, "the region ends at 152,2, outside"),
        ("decode builtin:fern old.png --deblock", 2, "deblock is only for .fern and Mars"),
        ("simulate cat.fern -o old.png --scale 3", 2, "the board decodes a code only at a scale"),
        ("analyze builtin:fern -o old.png", 1, "builtin:fern: analysis is only for .fern and"),
        ("analyze wide.fern --original cat.png -o old.png", 1, "cat.png: it is 151x100, but"),
        ("analyze cat.fern --original old.png -o old.png", 1, "old.png: the output is the input"),
        ("analyze cat.fern --iterations 3", 2, "iterations goes with --output"),
        ("enlarge cat.png old.png --scale 0.5", 2, "scale must be a number of 1 or more"),
        ("enlarge cat.png old.png --scale 1000", 1, "cat.png: the enlarged picture is 151000x"),
        ("enlarge cat.png old.png --original cat.png", 1, "cat.png: it is 151x100 RGB, but"),
        ("kominek junk", 1, "junk: not a picture"),
        ("decode cat.fern old.png --scale 1/0", 2, "Invalid value for '--scale'"),
        ("decode cat.fern old.png --backend abacus", 2, "Invalid value for '--backend'"),
        ("paint", 2, "No such command"),
    ],
)
def test_a_failure_is_one_line_and_changes_no_file(run, words, status, message):
    for name in ("old.png", "old.fern", "junk", "x.webp"):
        Path(name).write_text("as it was")
    Path("cut.fern").write_bytes(Path("cat.fern").read_bytes()[:-1])
    Path("alpha.fern").write_bytes(fernboard.encode(np.zeros((2, 2, 4), np.uint8)))
    Path("wide.fern").write_bytes(fernboard.encode(np.zeros((1, 17000), np.uint8)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    actual, output, errors = run(*words.split(" "))
    assert (actual, output, errors.count("\n")) == (status, "", 1)
    assert errors.startswith(f"fernboard: {message}")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_progress_bar_shows_on_a_terminal_only():
    script = """
import fernboard.cli.reports as reports
reports._PATIENCE = 0
from fernboard.cli import main
main()
"""
    command = [sys.executable, "-c", script, "encode", "cat.png", "out.fern"]
    assert b"%" not in subprocess.run(command, capture_output=True, check=True).stderr
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):  # Linux's way to say that the other end is closed
        while more := os.read(screen, 4096):
            shown += more
    os.close(screen)
    assert re.search(rb"encoding +\d+%", shown)


def test_a_device_from_the_list_decodes(run, opencl):
    status, output, errors = run("devices", "opencl", "--json")
    assert (status, errors) == (0, "")
    name = next(row["id"] for row in json.loads(output)["devices"] if row["available"])
    assert run("decode", "cat.fern", "out.png", "--device", name) == (0, "", "")
    expected = fernboard.decode("cat.fern", backend="reference")
    np.testing.assert_array_equal(Image.open("out.png"), expected)


def test_a_backend_that_cannot_run_is_one_line_and_no_picture(run, stand_in):
    stand_in(count=0)
    status, output, errors = run("decode", "cat.fern", "out.png", "--backend", "cuda")
    assert (status, output, Path("out.png").exists()) == (1, "", False)
    assert re.fullmatch(r"fernboard: cat.fern: .*no CUDA device was found; .*nvidia-smi\n", errors)
    status, output, _ = run("devices", "cuda")
    assert status == 0 and output.startswith("cuda      unavailable: no CUDA device")
    assert run("devices", "cuda", "--check")[::2] == (1, "fernboard: there is no device to check\n")


def test_a_failed_check_is_a_failure(run, stand_in):
    stand_in().failures["small_levels"] = RuntimeError("it broke")
    status, output, errors = run("devices", "cuda", "--check")
    assert (status, errors) == (1, "fernboard: the check failed on cuda:0\n")
    assert "it broke" in output


def test_lossless_gives_the_picture_back_from_the_decoder_and_from_the_board(run, cat):
    assert run("encode", "cat.png", "exact.fern", "--lossless")[0] == 0
    assert "native, format version 2, lossless" in run("info", "exact.fern")[1]
    Path("old.fern").write_bytes(codes.golden("lossless-colour"))
    assert (
        run("decode", "exact.fern", "a.png")[0]
        == run("simulate", "old.fern", "-o", "b.png")[0]
        == 0
    )
    np.testing.assert_array_equal(Image.open("a.png"), cat)
    np.testing.assert_array_equal(Image.open("b.png"), fernboard.decode("old.fern"))
    assert run("encode", "cat.png", "x.fern", "--lossless", "--bpp", "1")[0] == 2
    Image.fromarray(cat).convert("CMYK").save("print.tif")
    status, _, error = run("encode", "print.tif", "x.fern", "--lossless")
    assert status == 1 and error.startswith("fernboard: print.tif: lossless keeps 8-bit")


def test_tune_and_partial_do_what_the_functions_do(run, cat):
    assert run("encode", "cat.png", "a.fern", "--tune", "psnr")[0] == 0
    data = Path("a.fern").read_bytes()
    assert data == fernboard.encode(cat, tune="psnr") != fernboard.encode(cat)
    Path("cut.fern").write_bytes(data[:300])
    assert run("decode", "cut.fern", "a.png") == (
        1,
        "",
        "fernboard: cut.fern: the file is cut short\n",
    )
    assert run("decode", "cut.fern", "a.png", "--partial", "--scale", "2")[0] == 0
    expected = fernboard.decode(data[:300], partial=True, scale=2)
    np.testing.assert_array_equal(Image.open("a.png"), expected)
    assert run("encode", "cat.png", "b.fern", "--tune", "fast")[0] == 2


@pytest.mark.parametrize("name", ["cat.fern", "old.fern"])
@pytest.mark.parametrize("upscale", ["fractal", "smooth"])
def test_decode_upscales_in_the_way_that_is_asked(run, name, upscale):
    run("decode", name, "large.png", "--scale", "3", "--upscale", upscale)
    expected = fernboard.decode(name, scale=3, upscale=upscale)
    np.testing.assert_array_equal(Image.open("large.png"), expected)
