"""Lets Pillow open and save `.fern` files. The codec is imported only when one turns up."""

from typing import IO, Any

from PIL import Image, ImageFile

from fernboard.fern.signature import SIGNATURE
from fernboard.limits import MAX_SIDE
from fernboard.options import MODES

_FORMAT = "FERN"
_SAVE_OPTIONS = ("quality", "bpp", "effort", "classic", "block", "icc_profile", "max_pixels")


class FernImageFile(ImageFile.ImageFile):
    """A `.fern` file. Opening it checks its checksums; the maps wait until pixels are needed."""

    format = _FORMAT
    format_description = "fernboard fractal picture"

    def _open(self) -> None:
        from fernboard.fern.container import read_container
        from fernboard.loading import read_whole

        assert self.fp is not None
        start = self.fp.tell()
        # Pillow applies its own limit, Image.MAX_IMAGE_PIXELS, as soon as this returns.
        layout, *_, icc_profile = read_container(read_whole(self.fp), MAX_SIDE**2)
        self._size = layout.width, layout.height
        self._mode = MODES[layout.channels - 1]
        if icc_profile:
            self.info["icc_profile"] = icc_profile
        self.tile = [ImageFile._Tile(_FORMAT, (0, 0, *self.size), start, None)]


class _Decoder(ImageFile.PyDecoder):
    _pulls_fd = True

    def decode(self, buffer: Any) -> tuple[int, int]:
        from fernboard.decoding import decode

        assert self.fd is not None
        # Pillow's callers cannot choose a backend, and do not expect a GPU to be opened.
        self.set_as_raw(decode(self.fd, backend="cpu", max_pixels=MAX_SIDE**2).tobytes())
        return -1, 0


def _save(image: Image.Image, stream: IO[bytes], _name: str | bytes) -> None:
    from fernboard.encoding import encode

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
