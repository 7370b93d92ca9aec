"""Encodes a picture as a model, with the project's own planes, rounds and control of size."""

from collections.abc import Callable
from typing import cast

from fernboard.core import option_values
from fernboard.core.code import ModelRecord
from fernboard.encoder.v1.picture import PictureEncoder, Plane
from fernboard.formats.fern.v1.frames import read_fern
from fernboard.images.resample import Level
from fernboard.models.pictures.encode_options import Recipe
from fernboard.models.pictures.mapped_encoder import MappedEncoder
from fernboard.models.pictures.model_file import check_size, read_model, write_plane
from fernboard.models.pictures.orthonormal_encoder import OrthonormalEncoder
from fernboard.models.pictures.stabilising import tame
from fernboard_kernels.plan import Pixels


class ModelEncoder(PictureEncoder):
    def __init__(
        self,
        pixels: Pixels,
        icc_profile: bytes | None,
        recipe: Recipe,
        rounds: tuple[int, ...],
        threads: int | None,
        progress: Callable[[float], None],
    ) -> None:
        check_size(recipe.model, pixels.shape[1], pixels.shape[0])
        self._recipe = recipe
        if recipe.model == option_values.ORTHONORMAL:
            rounds = rounds[:1]
        elif all(rounds[:2]):  # a search is long, and a second by proximity gains under 0.1 dB
            rounds = rounds[1:] or rounds
        super().__init__(pixels, icc_profile, None, rounds, threads, progress)
        self.kind = recipe.model

    def at_quality(self, quality: float) -> bytes:
        return self._tamed(super().at_quality(quality))

    def within(self, budget: int) -> bytes:
        return self._tamed(super().within(budget))

    def _plane(self, level: Level) -> Plane:
        if self._recipe.model == option_values.ORTHONORMAL:
            return OrthonormalEncoder(level, self._recipe)
        return MappedEncoder(level, self._recipe, self.threads)

    def _tamed(self, data: bytes) -> bytes:
        if self._recipe.model == option_values.ORTHONORMAL:
            return data
        planes = cast(ModelRecord, read_fern(data, option_values.MAX_MODELLED, read_model)).planes
        for plane in planes:
            tame(plane)
        return self._file([write_plane(plane) for plane in planes])
