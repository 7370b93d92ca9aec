import pytest
from components import small, transfers, waveform

from fernboard_hw.v1.frame_store import FrameStore


def read_of(store, wanted, addresses):
    beat = {"wanted": wanted, "addresses": [*addresses, 0, 0, 0, 0, 0][:5]}
    beat["crowded"] = len({address % 4 for address in addresses}) < len(addresses)
    return [(store.beats.payload, beat), (store.beats.valid, 1), (store.targets.ready, 1)]


def write_of(store, address):
    write = {"wanted": 1, "addresses": [address], "samples": [-77]}
    return [(store.writes.payload, write), (store.writes.valid, 1)]


@pytest.mark.parametrize("latency", [1, 2, 3, 6])
def test_a_word_that_was_written_comes_back_after_the_latency(latency):
    store = FrameStore(small(latency=latency))
    inputs = {
        0: write_of(store, 9),
        1: [(store.writes.valid, 0), *read_of(store, 1, [9])],
        2: [(store.beats.valid, 0)],
    }
    rows = waveform(store, inputs, [store.words.valid, store.words.p.words[0]], 10)
    assert transfers(rows) == {1 + latency: (-77,)}


@pytest.mark.parametrize(
    "addresses, cycles", [([0, 1, 2, 3], 1), ([0, 4, 2, 3], 2), ([1, 5, 9, 13], 4)]
)
def test_a_beat_takes_a_cycle_for_each_read_of_its_busiest_bank(addresses, cycles):
    store = FrameStore(small())
    rows = waveform(store, {0: read_of(store, 0b1111, addresses)}, [store.beats.ready], cycles)
    assert list(transfers(rows)) == [cycles - 1]


@pytest.mark.parametrize("ports, written, issued", [(1, 4, 1), (1, 5, 0), (2, 4, 0)])
def test_a_write_keeps_a_read_out_of_a_bank_with_one_port(ports, written, issued):
    store = FrameStore(small(ports=ports))
    inputs = {0: read_of(store, 1, [0]) + write_of(store, written), 1: [(store.writes.valid, 0)]}
    assert min(transfers(waveform(store, inputs, [store.beats.ready], 3))) == issued
