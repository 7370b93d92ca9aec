import numpy as np

from fernboard_kernels import arithmetic


def test_products_round_to_the_nearest_and_ties_upward():
    half = arithmetic.UNIT_SCALE // 2
    assert arithmetic.multiply(half, np.array([-3, -2, -1, 1, 2, 3])).tolist() == [
        -1,
        -1,
        0,
        1,
        1,
        2,
    ]


def test_the_mean_of_four_extremes_does_not_overflow():
    for limit in (-arithmetic.SAMPLE_LIMIT, arithmetic.SAMPLE_LIMIT):
        assert arithmetic.decimate(np.full((2, 2), limit, np.int16)).tolist() == [[limit]]


def test_pixels_survive_a_trip_through_samples_and_saturate_beyond():
    pixels = np.arange(256, dtype=np.uint8)
    assert (arithmetic.to_pixels(arithmetic.to_samples(pixels)) == pixels).all()
    assert arithmetic.to_pixels(np.array([-32768, 32767], np.int16)).tolist() == [0, 255]


def test_jfifs_red_green_and_blue_come_out_pure():
    ycbcr = np.array([[76, 85, 255], [150, 44, 21], [29, 255, 107]], np.uint8)
    rgb = np.stack(arithmetic.to_rgb(*arithmetic.to_samples(ycbcr).T), axis=1)
    assert np.abs(rgb - 255 * np.eye(3)).max() <= 1


def test_doubled_chroma_is_linear_between_centres():
    doubled = arithmetic.double_chroma(np.array([[0, 64]]))
    assert doubled.tolist() == [[0, 16, 48, 64]] * 2
