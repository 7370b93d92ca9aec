import io
import json
import sys
import wave
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import wavfile

import fernboard

SIGNAL = np.round(np.sin(np.arange(64) / 5) * 100, 2)


@pytest.fixture(autouse=True)
def table(folder):
    rows = "".join(f"{n};{x:.2f}\r\n".replace(".", ",") for n, x in enumerate(SIGNAL))
    Path("x.csv").write_text(f"Bench 3\r\n\r\nn;volts\r\n{rows}", "utf-8-sig")


def test_fit_reports_saves_and_plots(run):
    status, out, err = run("fit", "x.csv", "--maps", "4", "-o", "x.fern", "--plot", "x.png")
    fit = fernboard.fit(SIGNAL, maps=4)
    assert (status, err) == (0, "") and Path("x.fern").read_bytes() == fit.data
    for words in ("column 2 ('volts')", "exhaustive", f"{fit.report['snr_db']:.2f} dB decoded"):
        assert words in out
    with Image.open("x.png") as plot:
        assert np.asarray(plot).std() > 10
    assert "relaxed, 4 maps" in run("info", "x.fern")[1]
    for column in ("2", "Volts"):
        report = json.loads(run("fit", "x.csv", "--maps", "4", "--column", column, "--json")[1])
        assert report | {"origin": None} == fit.report


def test_fit_takes_a_row_of_a_picture_from_a_pipe(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(Path("cat.png").read_bytes())))
    out = run("fit", "-", "--row", "9", "--model", "baharav")[1]
    assert "151 samples, row 9" in out and "at most 1." in out


def test_decode_writes_a_signal_at_any_length(run):
    fernboard.fit(SIGNAL).save("x.fern")
    wanted = fernboard.decode("x.fern", length=100)
    for name, read in {"o.npy": np.load, "o.csv": np.loadtxt, "o.txt": np.loadtxt}.items():
        assert run("decode", "x.fern", name, "--length", "100")[0] == 0
        assert (read(name) == wanted).all()
    assert (np.loadtxt(run("decode", "x.fern", "-", "--length", "100")[1].split()) == wanted).all()
    run("decode", "x.fern", "o.wav", "--length", "100")
    assert wavfile.read("o.wav")[1] == pytest.approx(wanted, rel=1e-6)


def test_sound_keeps_its_duration(run):
    wavfile.write("in.wav", 8000, (SIGNAL * 200).astype(np.int16))
    run("fit", "in.wav", "--maps", "8", "--model", "condensation", "-o", "x.fern")
    run("decode", "x.fern", "o.wav", "--scale", "2")
    with wave.open("o.wav") as sound:
        assert (sound.getframerate(), sound.getnframes(), sound.getsampwidth()) == (16000, 128, 2)
        assert abs(np.frombuffer(sound.readframes(1), np.int16)[0]) < 2000


def test_a_model_of_a_picture_is_encoded_described_and_decoded(run):
    words = "--model", "vines-adaptive", "--search", "classes", "--bpp", "1", "--effort", "0"
    assert run("encode", "cat.png", "m.fern", *words, "--eventually-contractive")[0] == 0
    out = run("info", "m.fern")[1]
    assert "vines-adaptive, classes search, eventually contractive" in out and " of 8x4" in out
    assert run("decode", "m.fern", "m.png", "--scale", "2") == (0, "", "")
    with Image.open("m.png") as picture:
        assert (np.asarray(picture) == fernboard.decode("m.fern", scale=2)).all()


@pytest.mark.parametrize(
    "words, status, message",
    [
        ("fit gap.csv -o new.fern", 1, "gap.csv: line 3: 'x' is not a number"),
        ("fit missing.csv", 1, "missing.csv: No such file"),
        ("fit x.csv -o x.csv", 1, "the output is the input"),
        ("fit x.csv -o new.fern --plot new.gif", 1, "new.gif: for a plot the extension"),
        ("fit x.csv -o new.png --plot new.png", 2, "different names"),
        ("fit x.csv --maps 1", 2, "maps must be"),
        ("decode x.fern new.png", 1, "new.png: for a signal the extension"),
        ("decode x.fern new.npy --backend cpu", 1, "x.fern: the backend cpu cannot run"),
        ("decode cat.fern new.png --length 5", 2, "length is only for"),
        ("decode m.fern new.png --backend opencl", 1, "m.fern: the backend opencl cannot run"),
        ("encode two.gif new.fern --model vines-fixed", 1, "two.gif: a model takes a still"),
        ("encode cat.png new.fern --basis search", 2, "basis is only for"),
        ("analyze m.fern", 1, "m.fern: analysis is for native"),
        ("simulate m.fern", 1, "m.fern: the model vines-orthonormal runs only"),
        *(
            (f"{command} x.fern", 1, "x.fern: this is a model of a signal")
            for command in ("analyze", "simulate", "play")
        ),
    ],
)
def test_a_failure_is_one_line_and_writes_nothing(run, words, status, message):
    fernboard.fit(SIGNAL, search="geometric").save("x.fern")
    Path("m.fern").write_bytes(fernboard.encode(np.eye(8, dtype=bool), model="vines-orthonormal"))
    Path("gap.csv").write_text("1\n2\nx\n4\n")
    Image.new("L", (8, 8)).save("two.gif", save_all=True, append_images=[Image.new("L", (8, 8), 9)])
    found, _, err = run(*words.split())
    assert found == status and message in err and err.count("\n") == 1
    assert not [*Path().glob("new.*")]
