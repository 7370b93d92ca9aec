"""Timing, damage and colour of video as encoders write it. Each frame shows its own number."""

import io
import signal
from fractions import Fraction

import av
import numpy as np
import pytest
import routes
from PIL import Image

import fernboard
from fernboard import FernError
from fernboard.video.footage import InputOptions
from fernboard.video.inputs import open_input

ORANGE = np.array([220, 120, 40])


def numbered(number, side=32):
    bars = np.uint8([220 if number >> bit & 1 else 30 for bit in range(8)]).repeat(side // 4)
    return np.ascontiguousarray(np.broadcast_to(bars[None, :, None], (side, 2 * side, 3)))


def number_of(pixels):
    eighth = pixels.shape[1] // 8
    return sum(int(pixels[9, bit * eighth + eighth // 2, 0] > 125) << bit for bit in range(8))


def video(format, codec="libx264", times=range(40), rate=25, frames=None, options=None, **tags):
    """`times` are in frames at `rate`."""
    frames = frames or [av.VideoFrame.from_ndarray(numbered(n), "rgb24") for n in range(len(times))]
    with av.open(data := io.BytesIO(), "w", format) as container:
        stream = container.add_stream(codec, rate, options=options)
        stream.width, stream.height, stream.pix_fmt = frames[0].width, frames[0].height, "yuv420p"
        for name, value in tags.items():
            setattr(stream.codec_context, name, value)
        for frame, time in zip(frames, times, strict=False):
            frame.pts, frame.time_base = time, 1 / Fraction(rate)
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return data.getvalue()


def read(data, fps=None, **options):
    with open_input(io.BytesIO(data), InputOptions(fps, 1 << 20, **options)) as footage:
        return [frame.pixels for frame in footage.frames], footage.fps, footage.notes


def numbers(data, fps=None):
    frames, rate, notes = read(data, fps)
    return list(map(number_of, frames)), rate, notes


@pytest.mark.parametrize("rate", [25, Fraction(30000, 1001)])
@pytest.mark.parametrize(
    "format, codec",
    [
        *(
            (format, "libx264")
            for format in ["avi", "asf", "mp4", "matroska", "mpegts", "mpeg", "flv", "h264", "nut"]
        ),
        *((format, "mpeg4") for format in ("avi", "mp4", "matroska")),
        *((format, "mpeg2video") for format in ("avi", "mpeg", "mpegts", "mpeg2video")),
    ],
)
def test_b_frames_come_once_each_in_any_container(format, codec, rate):
    found, fps, notes = numbers(video(format, codec, rate=rate, max_b_frames=3))
    assert found == list(range(40)) and abs(fps - rate) < 0.05 and notes == []


@pytest.mark.parametrize("format", ["mp4", "matroska"])
def test_an_avis_made_up_times_do_no_harm_in_another_container(format):
    with (
        av.open(io.BytesIO(video("avi"))) as old,
        av.open(data := io.BytesIO(), "w", format) as new,
    ):
        stream = new.add_stream_from_template(old.streams.video[0])
        for packet in (each for each in old.demux() if each.size):
            packet.stream = stream
            new.mux(packet)
    assert numbers(data.getvalue()) == (list(range(40)), 25, [])


def test_a_webcams_stream_is_not_called_damaged():
    assert numbers(video("mpjpeg", "mjpeg", color_range=2)) == (list(range(40)), 25, [])


def test_an_avi_with_b_frames_keeps_its_pauses():
    found, fps, notes = numbers(video("avi", times=[*range(20), *range(25, 45)]))
    assert sorted(set(found)) == list(range(40)) and found == sorted(found) and len(found) == 45
    assert fps == 25 and "1 was repeated" in notes[0]


@pytest.mark.parametrize("format", ["mp4", "matroska"])
@pytest.mark.parametrize(
    "rates", [(30, 240), (240, 30), (25, 30), (30, 60), (24, 50), (60, 30, 120)]
)
def test_a_change_of_rate_loses_no_frame_and_no_time(format, rates):
    ends = np.cumsum(np.repeat([1200 // rate for rate in rates], 20))
    found, fps, notes = numbers(video(format, times=[0, *ends[:-1].tolist()], rate=1200))
    assert sorted(set(found)) == list(range(len(ends))) and fps <= max(rates)
    assert abs(len(found) / fps - ends[-1] / 1200) < 0.07
    assert len(notes) == 1 and "repeated" in notes[0] and "dropped" not in notes[0]


def test_one_hurried_frame_in_many_is_dropped_with_a_remark():
    times = sorted([*range(0, 40 * 250, 40), 4001])
    found, fps, notes = numbers(video("matroska", times=times, rate=1000))
    assert fps == 25 and len(found) == 250 and "1 was dropped" in notes[0]


def test_every_kind_of_source_remarks_on_a_rate_that_is_given():
    first, *rest = (Image.fromarray(numbered(n)) for n in range(40))
    for data in (
        video("mp4"),
        video("yuv4mpegpipe", "rawvideo"),
        routes.saved(first, "GIF", append_images=rest, duration=40),
        routes.saved(first, "FERN", append_images=rest, effort=0),
    ):
        assert "20 were dropped" in numbers(data, Fraction(25, 2))[2][0]
        assert "40 were repeated" in numbers(data, Fraction(50))[2][0]
        assert numbers(data, Fraction(25))[2] == []


def test_recordings_that_are_joined_follow_each_other():
    assert numbers(video("mpegts", times=range(12)) * 3)[0] == list(range(12)) * 3


@pytest.mark.parametrize("format", ["JPEG", "PNG", "PPM", "BMP"])
def test_a_run_of_pictures_is_a_clip_at_the_rate_given(format):
    data = b"".join(routes.saved(numbered(n), format) for n in range(9))
    assert numbers(data, Fraction(10)) == (list(range(9)), 10, [])


def test_a_run_that_is_named_as_a_picture_is_one_with_a_remark(tmp_path):
    (tmp_path / "in.jpg").write_bytes(routes.saved(numbered(1), "JPEG") * 2)
    facts = fernboard.encode_clip(tmp_path / "in.jpg", io.BytesIO())
    assert facts["frames"] == 1 and "more pictures follow" in facts["notes"][0]


def test_interlaced_video_is_remarked_on():
    for data in (
        video("mp4", options={"flags": "+ildct"}),
        video("mpeg", "mpeg2video", options={"flags": "+ildct+ilme"}),
        video("yuv4mpegpipe", "rawvideo").replace(b" Ip ", b" It ", 1),
    ):
        found, _, (note,) = numbers(data)
        assert found == list(range(40)) and "interlaced" in note


def spoilt(data, numbers, how):
    with av.open(io.BytesIO(data)) as container:
        places = [(packet.pos, packet.size) for packet in container.demux(video=0)]
    data = bytearray(data)
    for at, size in (places[number] for number in numbers):
        data[at : at + size] = how * size
    return bytes(data)


@pytest.mark.parametrize("how", [b"\0", b"\xff"])
@pytest.mark.parametrize("lost", [[13], [10, 11, 12, 13, 14], [0]])
def test_damage_is_a_remark_and_the_rest_of_the_clip_follows(lost, how):
    found, _, notes = numbers(spoilt(video("mp4", gop_size=10), lost, how))
    assert found[-20:] == list(range(20, 40))
    if lost == [0]:
        assert any("cannot be decoded" in note or "damaged" in note for note in notes)
    else:
        assert len(found) == 40 and "damaged near frame" in notes[0]


@pytest.mark.parametrize("format", ["avi", "matroska"])
def test_a_cut_video_gives_its_first_frames_and_a_remark(format):
    data = video(format, "mjpeg", color_range=2)
    found, _, notes = numbers(data[: len(data) * 2 // 3])
    assert found[:9] == list(range(9)) and any("cut short" in note for note in notes)


def test_an_mp4_that_has_lost_its_index_says_so():
    with pytest.raises(FernError, match="cut short: its index is missing"):
        read((data := video("mp4"))[: data.index(b"moov") - 99])


def test_a_recording_that_starts_between_key_frames_says_what_is_lost():
    data = video("mpegts", gop_size=10, max_b_frames=0, options={"sc_threshold": "0"})
    with av.open(io.BytesIO(data)) as container:
        at = list(container.demux(video=0))[4].pos
    found, _, notes = numbers(data[at:])
    assert found == list(range(10, 40))
    assert notes == ["it starts late: its first 6 frames cannot be decoded"]


def tagged(samples, matrix, full=False, format="yuv444p"):
    planes = np.tile(np.rint(samples)[:, None, None], (1, 16, 16))
    frame = av.VideoFrame.from_ndarray(planes.astype("u1"), "yuv444p")
    frame.colorspace, frame.color_range = matrix, 1 + full
    tags = {"colorspace": matrix, "color_range": 1 + full, "pix_fmt": format}
    return video("matroska", "ffv1", frames=[frame], **tags)


@pytest.mark.parametrize("full", [False, True])
def test_ycgco_is_converted(full):
    red, green, blue = ORANGE if full else ORANGE * 219 / 255 + 16
    samples = [
        (red + blue) / 4 + green / 2,
        green / 2 - (red + blue) / 4 + 128,
        (red - blue) / 2 + 128,
    ]
    assert np.abs(read(tagged(np.array(samples), 8, full))[0][0] - ORANGE).max() <= 2


def test_constant_luminance_is_converted():
    red, _, blue = signal_ = ORANGE / 255
    light = ((signal_ + 0.099) / 1.099) ** (1 / 0.45) @ [0.2627, 0.6780, 0.0593]
    y = 1.099 * light**0.45 - 0.099  # ITU-R BT.2020, table 4
    samples = np.array(
        [16 + 219 * y, 128 + 224 * (blue - y) / 1.9404, 128 + 224 * (red - y) / 0.9936]
    )
    assert np.abs(read(tagged(samples, 10))[0][0] - ORANGE).max() <= 2


UNSUPPORTED = ["smpte2085", "chroma-derived-nc", "chroma-derived-c", "ICtCp"]


@pytest.mark.parametrize("matrix", [*range(1, 11), *UNSUPPORTED])
def test_no_matrix_is_called_damage(matrix):
    data = video("h264", times=range(2), options={"x264-params": f"colormatrix={matrix}"})
    if matrix in UNSUPPORTED:
        with pytest.raises(FernError, match="its colour matrix"):
            read(data)
    else:
        assert numbers(data) == ([0, 1], 25, [])


def test_wide_primaries_become_a_profile():
    for primaries, profiled in ((1, False), (12, True)):
        data = video("mp4", times=range(2), color_primaries=primaries)
        fernboard.encode_clip(io.BytesIO(data), clip := io.BytesIO(), effort=0)
        assert bool(fernboard.frames(clip.getvalue()).icc_profile) == profiled


@pytest.mark.parametrize(
    "format, codec, stored",
    [("webm", "libvpx-vp9", "yuva420p"), ("webm", "libvpx", "yuva420p"), ("mov", "png", "ya8")],
)
def test_alpha_is_laid_over_white_and_lossless_says_so(format, codec, stored):
    pixels = np.zeros((32, 32, 4), np.uint8)
    pixels[8:24, 8:24] = 60, 60, 60, 255
    frames = [av.VideoFrame.from_ndarray(pixels, "rgba") for _ in range(3)]
    options = {"auto-alt-ref": "0"} if format == "webm" else {}
    data = video(format, codec, frames=frames, pix_fmt=stored, options=options)
    facts = fernboard.encode_clip(io.BytesIO(data), clip := io.BytesIO(), lossless=True)
    assert facts["frames"] == 3 and facts["notes"] == [
        "a clip has no alpha, so it is laid over white"
    ]
    for frame in fernboard.frames(clip.getvalue()):
        assert frame[1, 1].min() > 250 and np.abs(frame[16, 16] - 60.0).max() < 4


def test_lossless_refuses_deep_frames_from_any_source(tmp_path):
    (tmp_path / "f1.png").write_bytes(deep := routes.png([[[9, 9, 9]]], 16, 2))
    videos = (
        video("matroska", "ffv1", range(2), pix_fmt="yuv420p10le"),
        b"YUV4MPEG2 W1 H1 Cmono16\nFRAME\nab",
    )
    for source in (tmp_path / "f%d.png", *map(io.BytesIO, (deep, *videos))):
        with pytest.raises(FernError, match="more bits a sample"):
            fernboard.encode_clip(source, io.BytesIO(), lossless=True)


@pytest.mark.parametrize("square, width", [(True, 96), (False, 64)])
def test_resizing_for_wide_pixels_is_remarked_on_and_can_be_turned_off(square, width):
    for data in (
        video("mp4", times=range(2), sample_aspect_ratio=Fraction(3, 2)),
        b"YUV4MPEG2 W64 H1 A3:2 Cmono\nFRAME\n" + bytes(64),
    ):
        facts = fernboard.encode_clip(io.BytesIO(data), io.BytesIO(), square_pixels=square)
        assert (facts["width"], len(facts["notes"])) == (width, square)


@pytest.mark.parametrize("format", ["mp4", "matroska"])
def test_a_preview_track_is_passed_over(format):
    with av.open(data := io.BytesIO(), "w", format) as container:
        streams = {side: container.add_stream("mpeg4", 25) for side in (16, 32)}
        for side, stream in streams.items():
            stream.width, stream.height = 2 * side, side
        for side, stream in streams.items():
            for number in range(5):
                frame = av.VideoFrame.from_ndarray(numbered(number, side), "rgb24")
                container.mux(stream.encode(frame))
            container.mux(stream.encode(None))
    frames, _, notes = read(data.getvalue())
    assert frames[0].shape == (32, 64, 3) and "2 video tracks" in notes[0]


class Failing(io.BytesIO):
    """A file that Python code reads, and that fails at one of its reads."""

    reads, at, fail = 0, None, None

    def read(self, size=-1):
        self.reads += 1
        if self.reads == self.at:
            self.fail()
        return super().read(min(size, 2000))


def lose_the_disk():
    raise OSError("the disk has gone")


@pytest.mark.parametrize(
    "fail, error",
    [(lambda: signal.raise_signal(signal.SIGINT), KeyboardInterrupt), (lose_the_disk, FernError)],
)
@pytest.mark.parametrize("format", ["matroska", "JPEG2000"])
def test_what_any_read_of_a_file_raises_is_not_swallowed(format, fail, error):
    data = video(format, "ffv1") if format.islower() else routes.saved(numbered(5, 256), format)
    fernboard.encode_clip(whole := Failing(data), io.BytesIO(), effort=0)
    for at in range(1, whole.reads + 1):
        source = Failing(data)
        source.at, source.fail = at, fail
        with pytest.raises(error):
            fernboard.encode_clip(source, io.BytesIO(), effort=0)
