"""Lets Pillow open and save `.fern` files. The codec is imported only when one turns up."""

from typing import IO, Any

from PIL import Image, ImageFile

from fernboard.core.checks import MAX_SIDE
from fernboard.core.option_values import MODES
from fernboard.formats.fern.signature import SIGNATURE

_FORMAT = "FERN"
_SAVE_OPTIONS = (
    *("quality", "bpp", "lossless", "effort", "icc_profile", "max_pixels"),
    *("classic", "block", "sampling", "min_scale", "max_scale"),
    *("model", "search", "domains", "eventually_contractive", "basis", "quantiser"),
)


class FernImageFile(ImageFile.ImageFile):
    """A `.fern` file. A clip's frames are reached by `seek`, as an animated GIF's are."""

    format = _FORMAT
    format_description = "fernboard fractal picture"

    def _open(self) -> None:
        from fernboard.api.opening import read_model
        from fernboard.formats.reader import Reader

        assert self.fp is not None
        # Pillow applies its own limit, Image.MAX_IMAGE_PIXELS, as soon as this returns.
        self._reader = reader = Reader(self.fp, MAX_SIDE**2, read_model)
        self._size, self._mode = reader.layout[:2], MODES[reader.layout.channels - 1]
        self.n_frames = max(reader.count(), 1)
        self.is_animated = self.n_frames > 1
        self._close_exclusive_fp_after_loading = not self.is_animated
        self._fp = self._file = self.fp  # Pillow forgets `fp` when it has loaded a frame
        if reader.icc_profile:
            self.info["icc_profile"] = reader.icc_profile
        if reader.fps:
            self.info["duration"] = float(1000 / reader.fps)
        self._choose(0)

    def _choose(self, number: int) -> None:
        self._number, self.fp = number, self._file
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), 0, (self._reader, number))]

    def seek(self, frame: int) -> None:
        if self._seek_check(frame):
            self._choose(frame)

    def tell(self) -> int:
        return self._number


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        from fernboard.api.dispatch import decoder_for
        from fernboard.core.decode_options import DecodeOptions

        reader, number = self.args
        # Pillow's callers cannot choose a backend, and do not expect a GPU to be opened.
        decoder = decoder_for(reader.code(number))
        pixels = decoder.decode(DecodeOptions(backend=decoder.host_backend, max_pixels=MAX_SIDE**2))
        self.set_as_raw(pixels.tobytes())
        return -1, 0


def _save(image: Image.Image, stream: IO[bytes], _name: str | bytes) -> None:
    from fernboard.api.encode import encode

    options = {name: image.encoderinfo[name] for name in _SAVE_OPTIONS if name in image.encoderinfo}
    if "icc_profile" in options and options["icc_profile"] is None:
        options["icc_profile"] = b""  # Pillow's way to ask for none
    stream.write(encode(image, **options))


def register() -> None:
    """Add the format to Pillow's tables."""
    Image.register_open(_FORMAT, FernImageFile, lambda start: start.startswith(SIGNATURE))
    Image.register_decoder(_FORMAT, _Decoder)
    Image.register_save(_FORMAT, _save)
    Image.register_extension(_FORMAT, ".fern")
    Image.register_mime(_FORMAT, "image/x-fern")
