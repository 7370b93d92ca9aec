import numpy as np
import pytest
import spec_decoder

import fernboard
from fernboard.random_files import random_file


@pytest.mark.parametrize("style", ["wild", "worst"])
@pytest.mark.parametrize("kind", ["native", "classic"])
def test_the_specification_decodes_random_files_alike(kind, style):
    for seed in range(8):
        data = random_file(seed, kind, style, (3 + 9 * seed, 50 - 7 * seed))
        level = [0, -1, 1, 7][seed % 4]
        expected = spec_decoder.decode(data, level)
        np.testing.assert_array_equal(fernboard.decode(data, scale=2.0**-level), expected)


@pytest.mark.parametrize("options", [{"quality": 30}, {"quality": 85}, {"classic": True}])
def test_the_specification_decodes_the_encoders_files_alike(cat, options):
    data = fernboard.encode(cat, icc_profile=b"any bytes", **options)
    np.testing.assert_array_equal(fernboard.decode(data), spec_decoder.decode(data))
