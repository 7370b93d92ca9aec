"""Lets Pillow open and save `.fern` files. The codec is imported only when one turns up."""

import contextlib
from collections.abc import Callable, Iterator
from typing import IO, Any

from PIL import Image, ImageFile

from fernboard.core.checks import MAX_SIDE
from fernboard.core.errors import FernError, OptionError, PluginError
from fernboard.core.option_values import MODES
from fernboard.formats.fern.signature import SIGNATURE

_FORMAT = "FERN"
MODEL_OPTIONS = "model", "search", "domains", "eventually_contractive", "basis", "quantiser"
_SAVE_OPTIONS = (
    *("quality", "bpp", "lossless", "effort", "tune", "icc_profile", "max_pixels"),
    *("classic", "block", "sampling", "min_scale", "max_scale"),
    *MODEL_OPTIONS,
)


@contextlib.contextmanager
def as_os_errors() -> Iterator[None]:
    try:
        yield
    except (OptionError, PluginError):
        raise
    except FernError as error:
        raise PluginError(str(error)) from error.__cause__


class FernImageFile(ImageFile.ImageFile):
    """A `.fern` file. A clip's frames are reached by `seek`, as an animated GIF's are."""

    format = _FORMAT
    format_description = "fernboard fractal picture"

    @as_os_errors()
    def _open(self) -> None:
        from fernboard.api.dispatch import FrameDecoding
        from fernboard.api.opening import read_model
        from fernboard.formats.reader import Reader

        assert self.fp is not None
        # Pillow applies its own limit, Image.MAX_IMAGE_PIXELS, as soon as this returns.
        self._reader = reader = Reader(self.fp, MAX_SIDE**2, read_model)
        self._decoding = FrameDecoding()
        # A clip that is cut short has one more frame, whose loading names the fault.
        self.n_frames = max(reader.count() + (not reader.whole), 1)
        self.is_animated = self.n_frames > 1
        self._close_exclusive_fp_after_loading = not self.is_animated
        self._fp = self._file = self.fp  # Pillow forgets `fp` when it has loaded a frame
        if reader.icc_profile:
            self.info["icc_profile"] = reader.icc_profile
        if reader.fps:
            self.info["duration"] = float(1000 / reader.fps)
        self._choose(0)

    def _choose(self, number: int) -> None:
        layout = self._reader.layout  # the caller may have resized the last frame
        self._size, self._mode = layout[:2], MODES[layout.channels - 1]
        self._number, self.fp, self._im = number, self._file, None
        source = self._reader, number, self._decoding
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), 0, source)]

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            if self._file.closed:
                raise PluginError("the image's file is closed")
            self._choose(frame)

    def load_seek(self, _offset: int) -> None:
        """That this exists tells `ImageFile.Parser` to wait for the whole file."""

    @as_os_errors()
    def verify(self) -> None:
        """Check every frame."""
        from fernboard.api.dispatch import decoder_for

        for code in self._reader.codes():
            decoder_for(code).map_counts()  # `check` would go back to the key frame each time
        super().verify()

    def tell(self) -> int:
        return self._number


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    @as_os_errors()
    def decode(self, buffer: Any) -> tuple[int, int]:
        from fernboard.api.dispatch import decoder_for
        from fernboard.core.decode_options import DecodeOptions

        reader, number, decoding = self.args
        # Pillow's callers cannot choose a backend, and do not expect a GPU to be opened.
        backend = decoder_for(code := reader.code(number)).host_backend
        pixels = decoding(code, DecodeOptions(backend=backend, max_pixels=MAX_SIDE**2))
        self.set_as_raw(pixels.tobytes())
        return -1, 0


def save_options(image: Image.Image) -> dict[str, Any]:
    """Return what `save` was given for `encode`. Like Pillow's writers, we pass over the rest."""
    options = {name: image.encoderinfo[name] for name in _SAVE_OPTIONS if name in image.encoderinfo}
    if "icc_profile" in options:  # Pillow takes None, or anything empty, for none
        profile = options["icc_profile"] or b""
        options["icc_profile"] = bytes(profile) if isinstance(profile, bytearray) else profile
    return options


@contextlib.contextmanager
def keyed(image: Image.Image, given: dict[str, Any]) -> Iterator[None]:
    """Let `transparency=` stand for the image's own while it is read."""
    own = image.info
    if "transparency" in given:
        key = given["transparency"]
        wanted = {"P": int | bytes, "RGB": tuple | list}.get(image.mode, int)
        if key is not None and (image.mode[-1] in "Aa" or not isinstance(key, wanted)):
            raise FernError(f"transparency={key!r} does not suit an image of mode {image.mode}")
        image.info = {name: own[name] for name in own if name != "transparency"}
        image.info |= {} if key is None else {"transparency": key}
    try:
        yield
    finally:
        image.info = own


def save(image: Image.Image, stream: IO[bytes], _name: str | bytes) -> None:
    from fernboard.api.encode import encode

    with as_os_errors(), keyed(image, image.encoderinfo):
        data = encode(image, **save_options(image))
    stream.write(data)


def register(save_all: Callable[[Image.Image, IO[bytes], str | bytes], None]) -> None:
    """Add the format to Pillow's tables. Clips are written by a higher layer."""
    Image.register_open(_FORMAT, FernImageFile, lambda start: start.startswith(SIGNATURE))
    Image.register_decoder(_FORMAT, _Decoder)
    Image.register_save(_FORMAT, save)
    Image.register_save_all(_FORMAT, save_all)
    Image.register_extension(_FORMAT, ".fern")
    Image.register_mime(_FORMAT, "image/x-fern")
