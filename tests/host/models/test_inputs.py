import io
import wave

import numpy as np
import pytest
from PIL import Image

from fernboard import FernError
from fernboard.models.signals.inputs import Part, read_samples

VALUES = [1.5, -2.25, 30, 4]


def read(source, row=None, column=None, decimal=None):
    source = source.encode() if isinstance(source, str) else source
    return read_samples(source, Part.checked(row, column, decimal)).values.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n-2.25\n30\n4",
        "value\r\n1.5\r\n-2.25\r\n30\r\n4\r\n",
        "Run 7, 2024\n\nvalue\n\n1.5\n-2.25\n\n30\n4\n\n\n",
        "1,5\n-2,25\n30\n4\n",
        "Messung;\nZeit;Wert\n0;1,5\n0,5;-2,25\n;\n1;30\n1,5;4\n",
        "sep=;\nn;x\n1;1,50\n2;-2,25\n3;30,00\n4;4,00\n",
        't,"volts, peak"\n0,"1,5"\n1,"-2,25"\n2,30\n3,4\n',
        "date\tprice\n2024-01-01\t1.5\n2024-01-02\t-2.25\n2024-01-05\t30\n2024-01-06\t4\n",
        "# t x\n  0   1.5e0\n  1  \N{MINUS SIGN}2.25\n  2   +3E1\n  3   4.\n",
        ",0\n0,1.5\n1,-2.25\n2,30\n3,4\n",
        "day,x\nMon,1.5\nTue,-2.25\nWed,30\nThu,4\nTotal,33.25\n",
        'Run 7\n""\nvalue\n1.5\n-2.25\n30\n4\n',
        "1.5, -2.25, 30, 4\n",
        "1.5\r-2.25\r30\r4\r",
        "x\n1.5\n(2.25)\n30\n4\n",
        "n;x\n1;1,5\n2;2,25-\n3;30\n4;4\n",
        "day,paid\nMon,$1.50\nTue,($2.25)\nWed,$30.00\nThu,$4.00\n",
        "day,paid\nMon,£1.50\nTue,-£2.25\nWed,£30\nThu,£4\n",
        "Tag;Preis\nMo;1,50 €\nDi;-2,25 €\nMi;30,00 €\nDo;4,00 €\n",
        "t,x\ns,-\n0,1.5\n1,-2.25\n2,30\n3,4\n",
        "date,x\nyyyy-mm,-\n2024-01,1.5\n2024-02,-2.25\n2024-03,30\n2024-04,4\n",
        "day,x\n-,-\nMon,1.5\nTue,-2.25\nWed,30\nThu,4\n",
        "day,x\nMon\0,1.5\nTue\0\0,-2.25\0\nWed,30\nThu,4\n\0\0\0",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_as_people_save_it_gives_the_same_signal(text, encoding):
    assert read(text.encode(encoding)) == VALUES


def test_a_minus_after_a_comma_shows_that_lines_are_pairs():
    assert read("0,0\n1,397\n2,-70\n3,780\n4,12\n") == [0, 397, -70, 780, 12]


def test_cells_padded_with_many_nuls_are_not_taken_for_utf_16():
    assert read("".join(f"{'Nord':\0<20},{value}\n" for value in VALUES)) == VALUES


def test_a_column_is_chosen_by_its_name_or_number():
    table = "Temp °C;Wind\n5;1.000,5\n3;2,5\n4;7\n".encode("cp1252")
    assert read(table, column="temp °c") == read(table, column=1) == [5, 3, 4]
    assert read(table, column="Wind") == [1000.5, 2.5, 7]
    with pytest.raises(FernError, match=r"--column: 1 \('Temp °C'\), 2 \('Wind'\)"):
        read(table)
    with pytest.raises(FernError, match="there is no column 'rain'"):
        read(table, column="rain")


@pytest.mark.parametrize(
    "text, message",
    [
        ("t,x\n0,1.5\n1,\n2,3.5\n3,1\n", "line 3: there is a gap"),
        ("t,x\n0,\n1,1.5\n2,3.5\n3,1\n", "line 2: there is a gap"),
        ('x\n1\n""\n3\n', "line 3: there is a gap"),
        ("x\n\n1\n2\noops\n4\n", "line 5: 'oops' is not a number"),
        ("x\nNaN\n2\n3\n", "line 2: 'NaN' is not a number"),
        ("x\n1\n2\n#N/A\n", "line 4: '#N/A' is not a number"),
        ("1\n1e999\n", "line 2: '1e999' is too large"),
        ("1.5\n2.5\n3,5\n4.5\n", "line 3"),
        ("950\n1,200\n870\n", "may mark decimals or thousands"),
        ('x\n""\n2\n3\n', "line 2: there is a gap"),
        ("x\nabout 3\n2\n3\n", "line 2: 'about 3' is not a number"),
        ("t,x\n0,-1.5\n1,(2.5)\n2,3.5\n", r"line 3: '\(2.5\)' may not be negative"),
        ("t,x\n0,-\n1,2.5\n2,3.5\n3,1\n", "line 2: '-' is not a number"),
        ("day,x\nMon,-\nTue,2.5\nWed,3.5\n", "line 2: '-' is not a number"),
        ("x\n1\n2\x00345\n4\n", "line 3: it has NUL bytes"),
        ("x\n1\n2\n3" + "\0" * 512 + "\n4\n", "line 4: it has NUL bytes"),
        ("x\n12%\n14%\n", "line 3 has '14%'"),
        ("t,x\n0,\n1,\n2,\n3,\n", "line 2: there is a gap"),
        ("only words\n", "no numbers"),
        ("", "empty"),
        ("PK\x03\x04", "save a workbook as CSV"),
    ],
)
def test_a_fault_in_text_names_its_line(text, message):
    with pytest.raises(FernError, match=message):
        read(text)


def test_the_decimal_mark_may_be_given():
    assert read("950\n1,200\n870\n", decimal="point") == [950, 1200, 870]
    assert read("950\n1,200\n870\n", decimal="comma") == [950, 1.2, 870]


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


def test_arrays_are_read_from_npy():
    assert read(npy(np.array(VALUES, ">f4"))) == read(npy(np.array([VALUES]).T)) == VALUES
    table = np.asfortranarray([VALUES, [0, 0, 9, 0]])
    assert read(npy(table), row=0) == VALUES and read(npy(table), column=3) == [30, 9]
    for data, message in (
        (npy(table), "choose a --row or a --column"),
        (npy(VALUES)[:-1], "cut short"),
        (npy(np.array([1, None])), "wanted real numbers"),
        (npy([1j, 2]), "wanted real numbers"),
        (npy([1, np.nan]), "sample 1, counted from 0, is nan"),
    ):
        with pytest.raises(FernError, match=message):
            read(data)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_a_wav_file_gives_fractions_of_full_scale(width):
    quarters = np.array([[2, 0], [-4, 2], [1, 1]])
    whole = quarters * (1 << 8 * width - 3) + 128 * (width == 1)
    with wave.open(stream := io.BytesIO(), "wb") as out:
        out.setparams((2, width, 8000, 0, "NONE", ""))
        out.writeframes(whole.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
    assert read(stream.getvalue(), column=1) == [0.5, -1, 0.25]
    assert read(stream.getvalue()) == [0.25, -0.25, 0.25]
    with pytest.raises(FernError, match="cut short"):
        read(stream.getvalue()[:-9])


@pytest.mark.parametrize("format", ["PNG", "PPM"])
def test_a_picture_gives_a_row(format, camera):
    Image.fromarray(camera).save(stream := io.BytesIO(), format)
    assert read(stream.getvalue()) == camera[128].tolist()
    assert read(Image.fromarray(camera), row=7) == camera[7].tolist()
    with pytest.raises(FernError, match="no row 256; the last is 255"):
        read(stream.getvalue(), row=256)
