import numpy as np
import pytest
from components import small, transfers, waveform

from fernboard_hw.v1.address_generator import AddressGenerator

DOMAIN = np.arange(64).reshape(8, 8)[2:6, 4:8]  # its addresses, in a level that is 8 wide
TURNED = [
    *(DOMAIN, np.fliplr(DOMAIN), np.flipud(DOMAIN), np.rot90(DOMAIN, 2)),
    *(DOMAIN.T, np.rot90(DOMAIN), np.rot90(DOMAIN, -1), np.rot90(DOMAIN, 2).T),
]


def test_blocks_follow_with_no_gap_and_each_reads_its_domain_turned():
    generator = AddressGenerator(small(banks=1))
    blocks, beat = generator.blocks, generator.beats.payload
    inputs = {0: [(generator.mode.word.source_stride, 8), (generator.beats.ready, 1)]}
    for isometry in range(8):
        block = {"domain_x": 4, "domain_y": 2, "side": 2, "isometry": isometry}
        inputs.setdefault(16 * isometry, []).extend([(blocks.payload, block), (blocks.valid, 1)])
    outputs = [generator.beats.valid, beat.targets.y[0], beat.targets.x[0], beat.addresses[0]]
    beats = transfers(waveform(generator, inputs, outputs, 4 + 8 * 16))
    assert list(beats) == list(range(4, 4 + 8 * 16))
    read = np.zeros((8, 4, 4), int)
    for cycle, (y, x, address) in beats.items():
        read[(cycle - 4) // 16, y, x] = address
    np.testing.assert_array_equal(read, TURNED)


@pytest.mark.parametrize("x, y", [(0, 0), (1, 0), (3, 1), (2, 5)])
def test_any_cell_lies_in_four_banks(x, y):
    generator = AddressGenerator(small(banks=4))
    start = [(generator.mode.word.source_stride, 8), (generator.mode.decimates, 1)]
    start += [(generator.mode.averages, 1)]
    start += [
        (generator.blocks.payload, {"domain_x": x, "domain_y": y}),
        (generator.blocks.valid, 1),
    ]
    addresses = waveform(generator, {0: start}, generator.beats.p.addresses[:4], 5)[-1]
    assert {address % 4 for address in addresses} == {0, 1, 2, 3}
    assert [address // 8 for address in addresses] == [y, y, y + 1, y + 1]
