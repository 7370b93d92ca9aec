from components import waveform

from fernboard_hw.v1.arbiter import Arbiter


def test_each_bank_serves_its_requests_in_order_and_each_only_once():
    arbiter = Arbiter(5, 1)
    start = [(arbiter.wanted, 0b11111), (arbiter.banks, [0, 1, 0, 0, 1])]
    inputs = {0: start, 3: [(arbiter.restart, 1)]}
    assert waveform(arbiter, inputs, [arbiter.granted, arbiter.done], 5) == [
        (0b00011, 0),
        (0b10100, 0),
        (0b01000, 1),
        (0, 1),
        (0b00011, 0),
    ]


def test_it_knows_a_cycle_ahead_that_it_will_be_done():
    arbiter = Arbiter(5, 1)
    start = [(arbiter.wanted, 0b11111), (arbiter.banks, [0, 1, 0, 0, 0])]
    ahead, done = zip(
        *waveform(arbiter, {0: start}, [arbiter.nearly_done, arbiter.done], 5), strict=True
    )
    assert ahead[:-1] == done[1:] == (0, 0, 1, 1)


def test_a_blocked_bank_holds_up_only_its_own_requests():
    arbiter = Arbiter(2, 1)
    start = [(arbiter.wanted, 0b11), (arbiter.banks, [0, 1]), (arbiter.blocked, 0b01)]
    rows = waveform(
        arbiter, {0: start, 2: [(arbiter.blocked, 0)]}, [arbiter.granted, arbiter.done], 3
    )
    assert rows == [(0b10, 0), (0, 0), (0b01, 1)]
