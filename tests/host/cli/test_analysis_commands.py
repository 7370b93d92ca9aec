import json
from pathlib import Path

import numpy as np
from PIL import Image

import fernboard
from fernboard.convergence import experiment
from fernboard.diagnostics.stress_files import random_file


def picture(name):
    with Image.open(name) as image:
        return np.asarray(image)


def test_a_code_that_diverges_is_warned_of_explained_and_refused(run):
    words = "encode", "cat.png", "bad.fern", "--classic", "--min-scale", "1.1", "--max-scale", "1.1"
    status, _, errors = run(*words)
    assert status == 0 and errors.startswith("cat.png: warning: the code does not converge")
    status, _, errors = run("decode", "bad.fern", "bad.png")
    assert (status, errors.count("\n")) == (1, 1) and "bad.fern: the code does not" in errors
    assert not Path("bad.png").exists()
    assert run("decode", "bad.fern", "bad.png", "--iterations", "4")[0] == 0
    status, text, _ = run("analyze", "bad.fern", "-o", "where.png", "--original", "cat.png")
    assert status == 0 and text.startswith("It does not converge") and "--max-scale" in text
    assert picture("where.png").shape == (100, 151) and not picture("where.png").any()
    facts = json.loads(run("analyze", "bad.fern", "--json")[1])
    assert (facts["converges"], facts["contractive_fraction"]) == (False, 0)
    table = run("analyze", "bad.fern", "--cycles")[1]
    assert table.count("1.100 |") == len(facts["cycles"])


def test_the_report_of_a_sound_code_is_a_few_lines(run):
    status, text, _ = run("analyze", "cat.fern", "-o", "where.png", "--iterations", "1")
    assert status == 0 and text.startswith("It converges") and text.count("\n") <= 7
    luma = fernboard.contractivity("cat.fern", 1)
    assert not picture("where.png")[luma == 1].any() and picture("where.png").any()


def test_every_command_takes_a_mars_file(run):
    Path("old.ifs").write_bytes(data := random_file(5, "mars", "calm", (45, 31)))
    assert "45x31, grey" in run("info", "old.ifs")[1]
    assert json.loads(run("analyze", "old.ifs", "--json")[1])["converges"]
    assert run("simulate", "old.ifs", "-o", "board.png")[0] == 0
    np.testing.assert_array_equal(picture("board.png"), fernboard.decode(data))
    words = "--size", "200x90", "--region", "10,20,50,40", "--deblock"
    assert run("decode", "old.ifs", "part.png", *words) == (0, "", "")
    whole = fernboard.decode(data, size=(200, 90), deblock=True)
    np.testing.assert_array_equal(picture("part.png"), whole[20:60, 10:60])
    status, _, errors = run("simulate", "old.ifs", "--scale", "1/2")
    assert status == 1 and "old.ifs: the board makes only whole levels" in errors


def test_point_sampling_spares_the_board_three_sums_a_sample(run):
    sums = []
    for sampling in ("average", "point"):
        run("encode", "cat.png", "c.fern", "--classic", "--sampling", sampling, "--effort", "0")
        words = "simulate", "c.fern", "--method", "iterate", "--iterations", "1", "--json"
        facts = json.loads(run(*words)[1])
        sums.append(facts["sums"] / facts["multiplies"])
    assert sums == [4, 1] and "point-sampled" in run("info", "c.fern")[1]


def test_enlarge_writes_a_picture_and_ranks_the_methods(run, cat):
    Image.fromarray(cat[:, :150]).save("truth.png")
    Image.fromarray(cat[:, :150]).reduce(2).save("small.png", icc_profile=b"kept")
    status, text, _ = run("enlarge", "small.png", "large.png")
    assert status == 0 and "150x100" in text and "exactly" in text and text.count(" dB") == 3
    with Image.open("large.png") as large:
        assert large.info["icc_profile"] == b"kept"
        np.testing.assert_array_equal(large.reduce(2), picture("small.png"))
    words = "enlarge", "small.png", "large.png", "--original", "truth.png", "--json"
    figures = json.loads(run(*words)[1])["psnr"]
    assert figures["fractal"] > figures["lanczos"] > figures["bicubic"]
    Image.new("L", (1, 1)).save("dot.png")
    assert run("enlarge", "dot.png", "large.png")[1].count("exact\n") == 3


def test_one_command_repeats_komineks_experiment(run, monkeypatch):
    monkeypatch.setattr(experiment, "SIDE", 64)
    status, text, _ = run("kominek", "cat.png", "-o", "out", "--json")
    results = json.loads(text)
    assert status == 0 and all(picture(path).std() > 1 for path in results["plots"])
    for row in results["fixed"]:  # figure 2
        assert row["converges"] == (abs(row["max_scale"]) < 1)
    for sampling in ("point", "average"):
        rms = {r["max_scale"]: r["rms"] for r in results["largest"] if r["sampling"] == sampling}
        assert rms[0] > rms[0.5] > rms[0.8]  # figure 3
    a, _, _, d = results["pictures"][:4]
    assert (a["partial_contractivity"]["1"], d["figure"]) == (1, "d")
    assert d["partial_contractivity"]["1"] < 0.9
    monkeypatch.setattr(experiment, "conduct", lambda *_: (results, [b""] * 4))
    assert "| limit " in run("kominek", "cat.png", "-o", "out")[1]
