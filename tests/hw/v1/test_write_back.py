import numpy as np
from components import small, transfers, waveform

from fernboard_hw.v1.write_back import WriteBack
from fernboard_kernels.arithmetic import to_pixels


def test_pixels_are_the_arithmetics():
    samples = [-32768, -8225, -8224, -8161, -8160, -33, -32, 31, 32, 8095, 8096, 8160, 32767]
    back = WriteBack(small())
    inputs = {cycle: [(back.results.payload, [sample])] for cycle, sample in enumerate(samples)}
    inputs[0] += [
        (port, 1)
        for port in (
            back.targets.valid,
            back.results.valid,
            back.pixels.ready,
            back.mode.word.shows,
        )
    ]
    rows = waveform(back, inputs, [back.pixels.payload[0].grey], len(samples) + 1)
    assert [grey for (grey,) in rows[1:]] == to_pixels(np.array(samples)).tolist()


def test_a_result_is_stored_once_and_keeps_its_place_until_the_pixel_is_taken():
    back = WriteBack(small(queue=1))
    high = back.targets.valid, back.results.valid, back.writes.ready
    inputs = {
        0: [(back.mode.word, {"stores": 1, "shows": 1}), *((port, 1) for port in high)],
        1: [(back.targets.valid, 0), (back.results.valid, 0)],
        4: [(back.pixels.ready, 1)],
    }
    rows = waveform(back, inputs, [back.writes.valid, back.pixels.valid, back.targets.ready], 6)
    assert list(transfers(rows)) == [1]
    assert [row[1:] for row in rows] == [(0, 1), (1, 0), (1, 0), (1, 0), (1, 0), (0, 1)]
