import codes
import pytest
from components import small, waveform

from fernboard.diagnostics.stress_files import random_file
from fernboard_hw.board import beats
from fernboard_hw.board.layout import Fault, Layout
from fernboard_hw.pyramid.container import Container

FILE = random_file(1, "pyramid", "wild", (9, 7), 1)
PACE = 24  # cycles for each byte: more than any takes


def last_cycle(data):
    """Give a byte for one cycle now and then, and return the fault, and if it has finished."""
    container, inputs = Container(Layout(small())), {}
    for number, word in enumerate(beats.stream_of([data]).tolist()):
        byte = [(container.bytes.payload.as_value(), word), (container.words.ready, 1)]
        inputs[PACE * number] = [*byte, (container.bytes.valid, 1)]
        inputs[PACE * number + 1] = [(container.bytes.valid, 0)]
    return waveform(container, inputs, [container.fault, container.finished], PACE * len(data))[-1]


@pytest.mark.parametrize(
    "data, fault",
    [
        (FILE[:4] + b"\x01", Fault.UNSUPPORTED),
        (FILE[:5] + b"\x04", Fault.TOO_LARGE),
        (FILE[:30], Fault.CUT),
        (FILE[:20] + bytes([FILE[20] ^ 1]) + FILE[21:30], Fault.DAMAGED),
        (codes.with_payloads(FILE, codes.payloads(FILE)[::-1])[:14], Fault.DAMAGED),
    ],
)
def test_the_first_fault_is_kept(data, fault):
    assert last_cycle(data)[0] == fault


def test_a_sound_file_finishes_with_no_fault():
    assert last_cycle(FILE) == (Fault.NONE, 1)
