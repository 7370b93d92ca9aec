"""Fractint files as people type and save them."""

import codecs
import io
import os

import numpy as np
import pytest

import fernboard
from fernboard import FernError, ifs
from fernboard.core.checks import MAX_TEXT
from fernboard.diagnostics.stress_files import SYSTEM_KINDS, random_system

MAPS = [[0.5, 0, 0, 0.5, 0, 0], [0.5, -0.04, 0, 0.5, 1, 0], [0.25, 0, 0, 0.5, 0, 1.5]]
BODY = ".5 0 0 .5 0 0 .25\n.5 -.04 0 .5 1 0 .25\n.25 0 0 .5 0 1.5 .5\n"
TEXT = f"; ╔═ é {{ ═╗\nother {{\n.5 0 0 .5 0 0 1\n}}\n\nPetite fougère {{ ; ½ }}\n{BODY}}}\n"


def assert_is_the_sample(system):
    np.testing.assert_array_equal(system.maps, MAPS)
    np.testing.assert_allclose(system.probabilities, [0.25, 0.25, 0.5])


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding",
    [
        "utf-8",
        "utf-8-sig",
        "utf-16",
        "utf-16-le",
        "utf-16-be",
        "utf-32",
        "cp437",
        "cp850",
        "cp1252",
    ],
)
def test_any_encoding_line_end_and_letter_case_give_the_same_system(encoding, end):
    data = (TEXT.replace("\n", end) + "\x1a").encode(encoding, "replace")
    assert_is_the_sample(fernboard.load(data, name=" PETITE  FOUGÈRE"))
    assert [entry["line"] for entry in fernboard.info(data)["entries"]] == [2, 6]


def test_a_mark_a_stray_byte_and_a_decomposed_accent_do_not_hide_a_name():
    data = codecs.BOM_UTF8 + f"fougère {{{BODY}}}".encode() + b"; \xff"
    assert fernboard.load(data, name="fouge\u0300re").name == "fougère"


@pytest.mark.parametrize(
    "text",
    [
        f"a\n; why\n{{\n{BODY}}}",
        f"a{{{BODY.strip()}}}",
        f"My ferns, 1993\n\na {{\n{BODY}}} the end",
        "a {" + BODY.replace(" ", "\t") + "}",
        "a {" + BODY.replace(" ", ",") + "}",
        "a {" + BODY.replace(" ", ", ").replace("\n", ",\n") + "}",
        "a {" + BODY.replace(" ", "\xa0").replace("-", "\u2212") + "}",
        "a {" + BODY.replace(".", ",") + "}",
        "a {\n" + BODY.replace(".", ",").replace(" ", ";") + "}",
        "a {" + BODY.replace("\n", " ") + "}",
        "a {" + BODY.replace(" ", "\n") + "}",
        "a {.5 0 0 .5 0 0 .25 .5 -.04\n0 .5 1 0 .25 .25 0 0 .5\n0 1.5 .5}",
        "a {1/2 0. +0 5E-1 0 0 25\n.5 -4d-2 0 .5 1 0 25\n.25 0 0 .5 0 3/2 50}",
    ],
)
def test_typed_layouts_give_the_same_system(text):
    assert_is_the_sample(fernboard.load(text.encode(), name="a"))


@pytest.mark.parametrize("title", ["a(3D)", "a (3D)", "a (3d)\n", "a ( 3D )"])
def test_three_dimensions_are_marked_in_the_name(title):
    system = fernboard.load(
        f"{title}{{.1 .2 .3\n.4 .5 .6\n.7 .8 .9\n1 2 3 1}}".encode(), name="A (3D)"
    )
    assert (system.name, system.dimensions) == ("a", 3)
    np.testing.assert_array_equal(system._matrices[0, 1], [0.4, 0.5, 0.6])
    np.testing.assert_array_equal(system._offsets, [[1, 2, 3]])


def test_missing_probabilities_follow_the_areas_and_none_is_zero():
    system = fernboard.load(b"a {0 0 0 .16 0 0\n.6 0 0 .5 0 1\n.2 0 0 -.5 1 1}")
    assert system.probabilities[1] / system.probabilities[2] == pytest.approx(3)
    assert 0.005 < system.probabilities[0] < 0.02
    for given in ("0", "-.2"):
        system = fernboard.load(f"a {{.5 0 0 .5 0 0 {given}\n.5 0 0 .5 1 1 7}}".encode())
        assert 0.01 < system.probabilities[
            0
        ] < 0.03 and system.probabilities.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    "bad, message",
    [
        ("bad {\n.5 0 0 .5 0 0 .5\n.5 O 0 .5 0 0 .5\n}", "line 4: 'O' is not a number"),
        ("bad {\n.5 0 0 nan 0 0 1}", "line 3: 'nan' is not"),
        ("bad {\n.5 0 0 1e999 0 0 1}", "line 3: '1e999' is not"),
        ("bad {\n.5 0 0 1/0 0 0 1}", "line 3: '1/0' is not"),
        ("bad {\n.5 0 0 1e30 0 0 1}", "line 2: the maps must be finite, and within"),
        (
            "bad {\n.5 0 0 .5 0 0 .3\n.5 0 .5 0 0 .3\n.5 0 0 .5 0 0 .3}",
            "line 4: there are 6 numbers, but the other maps have 7",
        ),
        ("bad {\n1 2 3 4 5}", "line 3: there are 5 numbers, but a map has 6 or 7"),
        ("bad {\n" + ".3 " * 12 + "}", r"line 2: the maps are 3-D, so the name needs \(3D\)"),
        ("bad {\n" + ".3 " * 42 + "}", "line 3: it is unclear whether the maps have probabilities"),
        ("bad {\n}", "line 2: there are no maps"),
        ("bad {\n.5 0 0 .5 0 0 1", "line 4: a '{' comes before the '}'"),
        ("bad\n.5 0 0 .5 0 0 1\n}", "line 2: there is no '{' after the name"),
        ("bad {\n.5 0 0 .5 0 0 1\n;@circle 1 2\n}", "line 4: @circle needs 3 numbers, not 2"),
        ("bad {\n.5 0 0 .5 0 0 1\n;@line 1 2 3\n}", "line 4: @line needs two or more points"),
        ("bad {\n.5 0 0 .5 0 0 1\n;@linkage 1 2\n}", "line 2: the linkage matrix must have shape"),
        (
            "bad {\n" + ".1 0 0 .1 0 0 1\n" * 1025 + "}",
            "line 2: there are 1,025 maps; the most is 1,024",
        ),
    ],
    ids=range(16),
)
def test_a_bad_entry_names_its_line_and_spoils_no_other(bad, message):
    data = f"first {{{BODY.replace(chr(10), ' ')}}}\n{bad}\nlast {{{BODY}}}".encode()
    with pytest.raises(FernError, match=f"^bad: {message}"):
        fernboard.load(data, name="bad")
    for name in ("first", "last"):
        assert_is_the_sample(fernboard.load(data, name=name))
    assert [bool(entry["error"]) for entry in fernboard.info(data)["entries"]] == [
        False,
        True,
        False,
    ]


def test_a_file_that_is_cut_short_is_never_taken_for_a_smaller_system():
    data = f"a {{\n{BODY}}}".encode()
    for length in range(len(data)):
        with pytest.raises(FernError):
            fernboard.load(data[:length])


def test_an_unknown_or_missing_name_lists_the_names(tmp_path):
    (path := tmp_path / "a.ifs").write_text(TEXT, "utf-8")
    with pytest.raises(
        FernError, match=r"a\.ifs: there is no entry named 'x'; .* other, Petite fougère$"
    ):
        fernboard.load(path, name="x")
    with pytest.raises(FernError, match=r"2 entries, so choose one with --name .* other, Petite"):
        fernboard.load(path)
    with pytest.raises(FernError, match="sierpinski, square, fern, tree"):
        fernboard.load("builtin:frond")


def test_names_that_differ_only_in_case_are_each_found():
    data = b"Fern {.5 0 0 .5 0 0}\nfern {.25 0 0 .5 0 0}"
    assert [fernboard.load(data, name=name).maps[0, 0] for name in ("Fern", "fern", "FERN")] == [
        0.5,
        0.25,
        0.5,
    ]


def test_a_pipe_serves_as_well_as_a_file():
    reading, writing = os.pipe()
    os.write(writing, TEXT.encode())
    os.close(writing)
    with open(reading, "rb") as pipe:  # noqa: PTH123
        assert_is_the_sample(ifs.read(pipe)[1])


def test_a_file_past_the_limit_is_refused():
    with pytest.raises(FernError, match="4,194,304 bytes at most"):
        fernboard.load(b"a {" + b" " * MAX_TEXT + b"}")


def test_what_is_written_reads_back_exactly_and_the_extras_are_comments():
    systems = [random_system(n, kind, 2 + n % 2) for n, kind in enumerate(SYSTEM_KINDS)]
    systems.append(systems[0]._changed(name="à 2", window=(-1, 0, 1e-3, 2)))
    ifs.write(stream := io.BytesIO(), systems)
    for system, again in zip(systems, ifs.read(stream.getvalue()), strict=True):
        assert (again.name, again.window) == (system.name, system.window)
        np.testing.assert_array_equal(again.maps, system.maps)
        np.testing.assert_array_equal(again._segments, system._segments)
        np.testing.assert_allclose(again._rows()[1], system._rows()[1], 1e-14)
    lines = [line.partition(";")[0].split() for line in stream.getvalue().decode().splitlines()]
    assert {len(line) for line in lines if line and line[-1] not in "{}"} == {7, 13}


@pytest.mark.parametrize("name", ["", "a}b {", "a;b", "a\nb", " a", "a (3D)", "a\u2212b"])
def test_a_name_that_would_not_read_back_is_not_written(name, tmp_path):
    with pytest.raises(FernError, match="cannot be named"):
        ifs.write(tmp_path / "a.ifs", ifs.System(MAPS, name=name))
    assert not list(tmp_path.iterdir())


def test_shapes_make_a_condensation_set():
    text = "a {.5 0 0 .5 0 0\n;@point 1,2\n; @line 0,0 1,0 1,1 ; an L\n"
    text += ";@circle 5 0 2\n;@share .5\n;@me 1\n}"
    system = fernboard.load(text.encode())
    expected = [[[1, 2], [1, 2]], [[0, 0], [1, 0]], [[1, 0], [1, 1]]]
    np.testing.assert_array_equal(system.condensation[:3], expected)
    np.testing.assert_allclose(np.linalg.norm(system.condensation[3:] - (5, 0), axis=2), 2)
    assert system.condensation_share == 0.5


def test_damaged_text_gives_a_picture_or_a_fern_error():
    rng, drawn = np.random.default_rng(0), 0
    clean = f"a {{\n{BODY};@line 0 0 1 1\n;@window 0 0 2 3\n}}".encode()
    for _ in range(300):
        data = bytearray(clean)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(data))
            data[at : at + rng.integers(2)] = rng.choice(
                [b"{", b"}", b";", b",", b"\n", b" ", b"9", b"-", b"e", b"\xff", b"/"]
            )
        try:
            drawn += fernboard.decode(bytes(data), size=(8, 8), backend="cpu").shape == (8, 8)
        except FernError as error:
            assert "\n" not in str(error)
    assert 30 < drawn < 270
