"""Footage as people have it. Expected colours come from the formulas of BT.601 and BT.709."""

import io
from fractions import Fraction

import av
import clips
import numpy as np
import pytest
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.images.alpha import over_white
from fernboard.images.metrics import psnr
from fernboard.images.read import read_picture
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input

ORANGE = np.array([220, 120, 40])
GREYS = [np.full((16, 24, 3), 20 + 20 * n, np.uint8) for n in range(10)]


def read(source, fps=None, max_pixels=1 << 20):
    with open_input(source, InputOptions(fps, max_pixels)) as footage:
        frames = [over_white(read_picture(frame, max_pixels).pixels) for frame in footage.frames]
    return np.stack(frames), footage


def which_greys(frames):
    return [round((frame.mean() - 20) / 20) for frame in frames]


def write_video(path, frames, codec="ffv1", format="bgr0", times=None, prepare=None):
    options = {"movflags": "+faststart"} if path.suffix == ".mp4" else {}
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, 25)
        frames = [
            av.VideoFrame.from_ndarray(f, "rgb24") if hasattr(f, "shape") else f for f in frames
        ]
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, format
        stream.codec_context.time_base = tick = Fraction(1, 1000)
        packets = prepare(container, stream) if prepare else None
        for number, frame in enumerate(frames):
            frame.pts, frame.time_base = times[number] if times else 40 * number, tick
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None) + (packets or []))
    return path


def ycbcr(kr, kb, full):
    y = ORANGE @ [kr, 1 - kr - kb, kb]
    values = np.array([y, (ORANGE[2] - y) / (2 - 2 * kb), (ORANGE[0] - y) / (2 - 2 * kr)])
    scaled = np.add(
        values * (1 if full else np.array([219, 224, 224]) / 255), [16 * (not full), 128, 128]
    )
    return np.rint(scaled).astype(np.uint8)


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    "matrix, kr, kb",
    [(1, 0.2126, 0.0722), (6, 0.299, 0.114), (9, 0.2627, 0.0593), (2, 0.299, 0.114)],
)
def test_the_matrix_and_the_range_are_obeyed(tmp_path, matrix, kr, kb, full):
    planes = np.tile(ycbcr(kr, kb, full)[:, None, None], (1, 16, 16))
    frame = av.VideoFrame.from_ndarray(planes, "yuv444p")

    def tag(_container, stream):
        for each in (stream.codec_context, frame):
            each.colorspace, each.color_range = matrix, 1 + full

    frames, _ = read(write_video(tmp_path / "in.mkv", [frame], format="yuv444p", prepare=tag))
    assert np.abs(frames - ORANGE).max() <= 1


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("quarters", range(4))
def test_a_turned_video_of_odd_size_comes_upright(tmp_path, cat, quarters, mirrored):
    def turn(_container, stream):
        stream.set_display_rotation(
            90 * quarters, hflip=mirrored
        )  # anticlockwise, and then flipped

    picture = cat[:33, :51].copy()
    frames, _ = read(write_video(tmp_path / "in.mov", [picture], "png", "rgb24", prepare=turn))
    np.testing.assert_array_equal(frames[0], np.rot90(picture, quarters)[:, :: 1 - 2 * mirrored])


def test_wide_pixels_are_made_square(tmp_path):
    def widen(_container, stream):
        stream.codec_context.sample_aspect_ratio = Fraction(3, 2)

    path = write_video(tmp_path / "in.mp4", GREYS, "libx264", "yuv420p", prepare=widen)
    assert read(path)[0].shape == (10, 16, 36, 3)


@pytest.mark.parametrize("codec, format", [("ffv1", "bgr0"), ("libx264", "yuv420p")])
def test_uneven_frames_keep_their_times(tmp_path, codec, format):
    path = write_video(tmp_path / "in.mkv", GREYS[:5], codec, format, [0, 40, 80, 240, 320])
    frames, footage = read(path)
    assert footage.fps == 25 and which_greys(frames) == [0, 1, 2, 2, 2, 2, 3, 3, 4]


@pytest.mark.parametrize("name, count", [("in.ts", 4), ("in.mkv", 503)])
def test_a_long_gap_is_a_jump_of_the_clock_only_in_a_broadcast(tmp_path, name, count):
    path = write_video(tmp_path / name, GREYS[:4], "libx264", "yuv420p", [0, 40, 20040, 20080])
    assert len(read(path)[0]) == count


def test_a_given_rate_keeps_a_videos_duration(tmp_path):
    frames, _ = read(write_video(tmp_path / "in.mkv", GREYS), Fraction(25, 2))
    assert which_greys(frames) == [0, 2, 4, 6, 8]


def test_dropped_sound_is_noted_once(tmp_path):
    def add_sound(container, _stream):
        stream = container.add_stream("pcm_s16le", 8000, layout="mono")
        frame = av.AudioFrame.from_ndarray(np.zeros((1, 3200), np.int16), "s16", "mono")
        frame.sample_rate, frame.pts = 8000, 0
        return stream.encode(frame)

    path = write_video(tmp_path / "in.mkv", GREYS, prepare=add_sound)
    facts = fernboard.encode_clip(path, tmp_path / "out.fern")
    assert facts["notes"] == ["its sound is dropped"] and facts["frames"] == 10
    assert facts["bytes"] == (tmp_path / "out.fern").stat().st_size
    assert which_greys(fernboard.frames(tmp_path / "out.fern")) == list(range(10))


@pytest.mark.parametrize("name", ["in.mp4", "in.mkv"])
def test_a_video_that_is_cut_short_does_not_pass_in_silence(tmp_path, cat, name):
    frames = [np.roll(cat[:, :150], 9 * n, (0, 1)) for n in range(25)]
    path = write_video(tmp_path / name, frames, "libx264", "yuv420p")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    try:
        said = read(path)[1].notes[-1]
    except FernError as error:
        said = str(error)
    assert "cut short" in said


@pytest.mark.parametrize("name", ["in.gif", "in.png", "in.webp"])
def test_an_animation_keeps_its_delays_and_its_later_colours(tmp_path, name):
    images = [Image.new("RGB", (9, 7), colour) for colour in ("black", "red", "white")]
    options = {"save_all": True, "append_images": images[1:], "lossless": True}
    images[0].save(tmp_path / name, duration=[100, 300, 50], **options)
    frames, footage = read(tmp_path / name)
    assert footage.fps == 20
    assert frames[:, 0, 0].tolist() == [[0] * 3] * 2 + [[255, 0, 0]] * 6 + [[255] * 3]


def test_a_gif_without_delays_plays_as_in_a_browser(tmp_path):
    images = [Image.fromarray(each) for each in GREYS]
    images[0].save(tmp_path / "in.gif", save_all=True, append_images=images[1:], duration=0)
    frames, footage = read(tmp_path / "in.gif")
    assert footage.fps == 10 and frames.shape == (10, 16, 24, 1)


def test_numbered_pictures_go_by_number_and_a_gap_or_another_size_is_named(tmp_path):
    for number, frame in enumerate(GREYS, 5):
        Image.fromarray(frame[..., 0] if number < 7 else frame).save(
            tmp_path / f"5% [{number}].png"
        )
    pattern = tmp_path / "5% [%d].png"
    frames, footage = read(pattern)
    assert which_greys(frames) == list(range(10)) and footage.fps == 25 and frames.shape[3] == 3
    Image.new("RGB", (3, 2)).save(tmp_path / "5% [8].png")
    with pytest.raises(FernError, match=r"\[8\]\.png is 3x2, but the first picture is 24x16"):
        read(pattern)
    (tmp_path / "5% [8].png").unlink()
    with pytest.raises(FernError, match=r"\[8\]\.png is missing"):
        read(pattern)


def test_a_clip_can_be_encoded_again(cat):
    data = clips.encoded(clips.passing_square(cat, 4), fps=12)
    for source in (io.BytesIO(data), fernboard.frames(data)):
        again = clips.encoded(source, quality=80)
        assert fernboard.frames(again).fps == 12
        assert psnr(clips.decoded(data), clips.decoded(again)) > 38


def y4m(tags, *frames):
    return io.BytesIO(f"YUV4MPEG2 {tags}\n".encode() + b"".join(b"FRAME\n" + f for f in frames))


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    "colours, chroma",
    [("", 6), ("C420mpeg2", 6), ("C422", 9), ("C444", 15), ("C411", 6), ("C420p10", 6)],
)
def test_y4m_of_odd_size_is_read_in_every_sampling(colours, chroma, full):
    samples = np.repeat(ycbcr(0.299, 0.114, full), [15, chroma, chroma])
    data = (samples.astype("<u2") * 4 if "p10" in colours else samples).tobytes()
    tags = f"W5 H3 F30000:1001 Ip A0:0 {colours}" + " XCOLORRANGE=FULL" * full
    frames, footage = read(y4m(tags, data, data))
    assert frames.shape == (2, 3, 5, 3) and footage.fps == Fraction(30000, 1001)
    assert np.abs(frames - ORANGE).max() <= 2


@pytest.mark.parametrize(
    "source, cause",
    [
        (y4m("W2 H2 Cmono", b"abcd", b"ab"), "frame 1: the y4m stream is cut short"),
        (y4m("W2 H2 Cmono", b"abcde", b"abcd"), "frame 1: the y4m stream lacks its FRAME mark"),
        (y4m("W2 H2 Cmono"), "at least one frame"),
        (y4m("W2"), "needs H"),
        (y4m("W2 H2 F25"), "F must be a ratio"),
        (y4m("W2 H2 F9999:1"), "rate"),
        (y4m("W2 H2 C410"), "unknown here: C410"),
        (y4m("W60000 H60000"), "past the limit"),
        (io.BytesIO(b"some words\n" * 999), "not a picture or a video"),
        (io.BytesIO(b""), "empty"),
        (b"bytes", "not bytes"),
    ],
)
def test_unusable_footage_is_named_and_leaves_no_file(tmp_path, source, cause):
    with pytest.raises(FernError, match=cause):
        fernboard.encode_clip(source, tmp_path / "out.fern")
    assert not list(tmp_path.iterdir())


def test_a_video_past_the_limit_is_refused(tmp_path):
    with pytest.raises(FernError, match=r"in\.mkv: the picture is 24x16, past the limit"):
        read(write_video(tmp_path / "in.mkv", GREYS), max_pixels=100)


def test_a_gifs_later_frame_past_the_limit_is_refused():
    images = [Image.fromarray(each) for each in GREYS[:2]]
    images[0].save(stream := io.BytesIO(), "GIF", append_images=images[1:])
    before, _, after = stream.getvalue().rpartition(b",\0\0\0\0\x18\0\x10\0")
    with pytest.raises(FernError, match="2048x2048, past the limit"):
        read(io.BytesIO(before + b",\0\0\0\0\0\x08\0\x08" + after))
