"""The commands on clips. Those marked `system` run real processes, with FFmpeg or a display."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import av
import clips
import numpy as np
import pytest
from notices import COMPILED
from PIL import Image, ImageGrab, ImageSequence

import fernboard
from fernboard.diagnostics.stress_files import random_file
from fernboard.images.metrics import psnr

COMMAND = [sys.executable, "-m", "fernboard"]


@pytest.fixture(scope="module")
def data(cat):
    return clips.encoded(clips.passing_square(cat, 20), fps=30, key_interval=10, effort=1)


@pytest.fixture(autouse=True)
def frames(folder, data):
    Path("clip.fern").write_bytes(data)
    return clips.decoded(data)


def from_video(path):
    with av.open(path) as container:
        found = [frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)]
        return np.stack(found), container.streams.video[0].guessed_rate


@pytest.mark.parametrize("scale", ["1", "2"])  # odd and even sides
@pytest.mark.parametrize("name", ["out.y4m", "out.MP4", "out.mkv", "a:b 5%.mov"])
def test_decode_writes_video_that_pyav_reads_back(run, data, name, scale):
    assert run("decode", "clip.fern", name, "--scale", scale) == (0, "", "")
    found, rate = from_video(f"file:{name}")
    assert rate == 30 and psnr(clips.decoded(data, scale=int(scale)), found) > 37


def test_a_gif_keeps_time_and_its_still_regions_stay_still(run, frames):
    assert run("decode", "clip.fern", "out.gif")[0] == 0
    with Image.open("out.gif") as image:
        pairs = [
            (np.array(f.convert("RGB")), f.info["duration"]) for f in ImageSequence.Iterator(image)
        ]
        assert image.info["loop"] == 0
    found = np.stack([pixels for pixels, _ in pairs])
    assert sum(delay for _, delay in pairs) == 670 and psnr(frames, found) > 33
    assert not np.ptp(found[:10, 64:], axis=0).any()


def test_numbered_pictures_are_exact_and_encode_again(run, frames):
    assert run("decode", "clip.fern", "f%03d.png", "--frames", "8-11")[0] == 0
    names = sorted(Path().glob("f*.png"))
    assert [name.stem for name in names] == ["f008", "f009", "f010", "f011"]
    np.testing.assert_array_equal([np.array(Image.open(name)) for name in names], frames[8:12])
    status, out, _ = run(
        "encode", "f%03d.png", "again.fern", "--fps", "24000/1001", "--effort", "0"
    )
    assert status == 0 and "151x100, 4 frames at 23.976 a second" in out
    assert Path("again.fern").read_bytes() == clips.encoded(frames[8:12], fps=23.976, effort=0)


def test_one_frame_is_a_picture_but_a_clip_is_not(run, frames):
    assert run("decode", "clip.fern", "out.png", "--frame", "13")[0] == 0
    np.testing.assert_array_equal(Image.open("out.png"), frames[13])
    for words, status, cause in [
        ([], 1, "there are 20 frames"),
        (["--frame", "20"], 1, "no frame 20; the last is 19"),
        (["--frames", "5-20"], 1, "no frame 20"),
        (["--frames", "5-2"], 2, "not a frame or a run"),
    ]:
        found, _, error = run("decode", "clip.fern", "other.png", *words)
        assert found == status and cause in error and not Path("other.png").exists()


def test_a_damaged_clip_gives_its_first_frames_but_never_replaces_a_file(run, data, frames):
    damaged = bytearray(data)
    damaged[clips.frame_spans(data)[6][0] + 9] ^= 1
    Path("bad.fern").write_bytes(damaged)
    cause = "fernboard: bad.fern: frame 6: the file is damaged: its checksum is wrong"
    assert run("decode", "bad.fern", "out.mp4") == (
        1,
        "",
        f"{cause}; out.mp4 has the 6 frames before it\n",
    )
    assert len(from_video("out.mp4")[0]) == 6
    Path("old.y4m").write_bytes(b"old")
    assert run("decode", "bad.fern", "old.y4m")[2] == f"{cause}; old.y4m is left as it was\n"
    assert Path("old.y4m").read_bytes() == b"old" and not list(Path().glob(".*"))
    assert run("info", "bad.fern") == run("decode", "bad.fern", "n%d.png") == (1, "", f"{cause}\n")
    assert len(list(Path().glob("n*.png"))) == 6
    assert run("decode", "bad.fern", "part.y4m", "--frames", "2-8")[0] == 1
    assert psnr(frames[2:6], from_video("part.y4m")[0]) > 37
    assert run("decode", "bad.fern", "rest.y4m", "--frames", "10-")[0] == 0
    assert psnr(frames[10:], from_video("rest.y4m")[0]) > 37


def test_info_describes_a_clip(run):
    assert "20 at 30 a second, 0.67 s; key frames: 2" in run("info", "clip.fern")[1]


def test_simulate_gives_the_slowest_frame_and_the_sustained_rate(run, frames):
    def simulate(*words):
        return json.loads(run("simulate", "clip.fern", "--json", *words)[1])

    facts = simulate("--frames", "7-12", "-o", "b%d.png")
    cycles = [simulate("--frame", str(number))["cycles"] for number in range(7, 13)]
    assert facts["frame_cycles"] == cycles and len(set(cycles)) > 1
    assert (facts["slowest_frame"], facts["cycles"]) == (7 + np.argmax(cycles), max(cycles))
    assert facts["sustained_fps"] == pytest.approx(75e6 / np.mean(cycles))
    np.testing.assert_array_equal(Image.open("b12.png"), frames[12])
    assert "too slow for the clip's 30" in run("simulate", "clip.fern", "--clock", "0.1")[1]


@pytest.mark.rtl
def test_the_rtl_gives_every_frame_of_a_clip(run, need, frames):
    need(shutil.which("verilator"), "Verilator is not installed")
    assert run("simulate", "clip.fern", "--frames", "8-11", "--rtl", "-o", "b%d.png")[0] == 0
    np.testing.assert_array_equal(
        [np.array(Image.open(f"b{n}.png")) for n in range(8, 12)], frames[8:12]
    )


def test_video_without_pyav_names_the_extra(run, monkeypatch):
    run("decode", "clip.fern", "in.mp4")
    monkeypatch.setitem(sys.modules, "av", None)
    for words in (("encode", "in.mp4", "out.fern"), ("decode", "clip.fern", "out.mp4")):
        status, _, error = run(*words)
        assert status == 1 and 'install the "video" extra' in error and not Path(words[2]).exists()


@pytest.mark.system
def test_y4m_is_piped_from_and_to_ffmpeg(need):
    need(shutil.which("ffmpeg"), "FFmpeg is not installed")
    ours, theirs = subprocess.list2cmdline(COMMAND), "ffmpeg -v error"
    source, raw = "-f lavfi -i mandelbrot=s=97x63:r=12 -frames:v 9", "-f rawvideo -pix_fmt rgb24 -"
    pipeline = (
        f"set -o pipefail; {theirs} {source} -pix_fmt yuv444p -f yuv4mpegpipe -"
        f" | {ours} encode - - --quality 90 | tee piped.fern"
        f" | {ours} decode - - | {theirs} -i - {raw}"
    )
    found, expected = (
        np.frombuffer(subprocess.check_output(["bash", "-c", each]), np.uint8)
        for each in (pipeline, f"{theirs} {source} {raw}")
    )
    assert psnr(expected, found) > 40 and fernboard.frames("piped.fern").fps == 12


@pytest.mark.system
def test_a_closed_pipe_ends_quietly():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(
        [*COMMAND, "decode", "clip.fern", "-", "--scale", "4"], **pipes
    ) as process:
        assert process.stdout.read(14) == b"YUV4MPEG2 W604"
        process.stdout.close()
        said = process.stderr.read().decode().removeprefix(COMPILED)
        assert (said, process.wait()) == ("", 0)


@pytest.mark.system
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_encode_leaves_nothing(cat, number):
    before = set(Path().iterdir())
    with subprocess.Popen([*COMMAND, "encode", "-", "out.fern"], stdin=subprocess.PIPE) as process:
        process.stdin.write(b"YUV4MPEG2 W151 H100 Cmono\n")
        for frame in clips.passing_square(cat[..., 0], 110):
            process.stdin.write(b"FRAME\n" + frame.tobytes())
        process.stdin.flush()
        assert set(Path().iterdir()) > before and not Path("out.fern").exists()
        process.send_signal(number)
        assert process.wait(60) == 128 + number
    assert set(Path().iterdir()) == before


@pytest.mark.system
def test_play_without_a_display_says_so(need):
    need(sys.platform == "linux", "elsewhere there is always a display")
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "XDG_RUNTIME_DIR", "SDL_VIDEODRIVER")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    done = subprocess.run(
        [*COMMAND, "play", "clip.fern"], env=environment, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("fernboard: there is no display") and done.stderr.count("\n") == 1


@pytest.fixture
def display(need, monkeypatch):
    need(shutil.which("Xvfb") and shutil.which("xdotool"), "Xvfb or xdotool is not installed")
    command = [
        "Xvfb",
        "-displayfd",
        "1",
        "-screen",
        "0",
        "800x600x24",
        "-nolisten",
        "tcp",
        "-noreset",
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            monkeypatch.setenv("DISPLAY", f":{server.stdout.readline().strip()}")
            monkeypatch.setenv("SDL_VIDEODRIVER", "x11")
            yield
        finally:
            server.terminate()


def xdotool(*words):
    return subprocess.check_output(["xdotool", *map(str, words)], text=True, timeout=120)


def wait_for(picture):
    """Wait until the window shows a picture, pixel for pixel, and return where the window is."""
    for _ in range(300):
        with contextlib.suppress(subprocess.CalledProcessError):
            lines = xdotool(
                "search", "--class", "fernboard", "getwindowgeometry", "--shell"
            ).split()
            box = {name: int(value) for name, value in (line.split("=") for line in lines)}
            left, top = box["X"] + (box["WIDTH"] - picture.shape[1]) // 2, box["Y"]
            screen = np.asarray(ImageGrab.grab(xdisplay=os.environ["DISPLAY"]))
            if np.array_equal(screen[top:, left:][: len(picture), : picture.shape[1]], picture):
                return box
        time.sleep(0.2)
    pytest.fail("the window never showed the picture")


@contextlib.contextmanager
def player(*words):
    with subprocess.Popen([*COMMAND, "play", *words], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.mark.system
def test_the_window_plays_steps_seeks_and_zooms(display, data, frames):
    larger = clips.decoded(data, scale=2, upscale="fractal")
    with player("clip.fern", "--scale", "2") as process:
        box = wait_for(larger[-1])
        xdotool("mousemove", 400, 300, "key", "comma")
        wait_for(larger[-2])
        xdotool("key", "Home", "period", "period")
        wait_for(larger[2])
        xdotool("mousemove", box["X"] + 240, box["Y"] + box["HEIGHT"] - 5, "click", 1)
        wait_for(larger[10])
        xdotool("mousemove", 400, 300, "key", "minus")
        wait_for(frames[10])
        xdotool("key", "space")
        wait_for(frames[-1])
        xdotool("key", "q")
        assert process.wait(60) == 0 and "dropped" in process.stdout.read()


@pytest.mark.system
@pytest.mark.parametrize(("kind", "channels"), [("mars", 1), ("pyramid", 3)])
def test_the_window_pans_and_zooms_a_region(display, kind, channels):
    Path("zoomed").write_bytes(data := random_file(1, kind, "slow", (90, 70), channels))

    def view(scale, x, y):
        pixels = fernboard.decode(data, scale=scale, region=(x, y, 480, 200))
        return np.dstack([pixels] * (3 // channels))

    with player("zoomed", "--scale", "64", "--region", "2000,1000,480,200") as process:
        box = wait_for(view(64, 2000, 1000))
        xdotool("mousemove", box["X"] + 100, box["Y"] + 50, "mousedown", 1)
        xdotool("mousemove", box["X"] + 130, box["Y"] + 40, "sleep", 0.2, "mouseup", 1)
        wait_for(view(64, 1970, 1010))
        xdotool("click", 4)  # the wheel zooms about the pointer
        wait_for(view(128, 2 * 2100 - 130, 2 * 1050 - 40))
        xdotool("click", "--repeat", 20, "--delay", 20, 4)
        wait_for(view(2**27, 2100 * 2**21 - 130, 1050 * 2**21 - 40))
        xdotool("key", "0")
        wait_for(view(64, 2000, 1000))
        xdotool("key", "q")
        assert process.wait(60) == 0


@pytest.mark.system
def test_the_window_shows_a_still_and_can_close_at_a_clips_end(display):
    with player("cat.fern") as process:
        wait_for(fernboard.decode("cat.fern"))
        xdotool("mousemove", 400, 300, "key", "Escape")
        assert process.wait(60) == 0
    with player("clip.fern", "--once") as process:
        shown, *_, dropped, _ = process.communicate(timeout=60)[0].split()
        assert process.returncode == 0 and int(shown) + int(dropped) == 20


@pytest.mark.system
def test_the_window_turns_one_global_system_into_another(display):
    with player("builtin:fern", "--to", "tree", "--size", "90x80", "--palette", "navy,lime"):
        wait_for(fernboard.decode("builtin:tree", size=(90, 80), palette="navy,lime"))
