"""The picture that `study` and `kominek` work on."""

from pathlib import Path

import numpy as np
from PIL import Image, ImageOps

from fernboard.images.read import PictureSource, opaque_image
from fernboard_kernels.plan import Pixels


def grey_square(picture: PictureSource | None, side: int) -> Pixels:
    """Return a picture's middle square, in grey; without a picture, of Matplotlib's portrait."""
    if picture is None:
        from matplotlib import get_data_path

        picture = Path(get_data_path(), "sample_data", "grace_hopper.jpg")
    grey = opaque_image(picture).convert("L")
    return np.asarray(ImageOps.fit(grey, (side, side), Image.Resampling.LANCZOS))
