"""Take a folder with one file for each plane as one stack."""

import os
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from .._engine.tiles import Region
from . import formats
from .errors import naming_damage
from .image_file import Axis, ImageFile
from .interface import Reader
from .pixels import Pixels, from_planes
from .reading import files_of, read_image


def read_plane_folder(folder: str | os.PathLike[str], letter: str = "Z") -> ImageFile:
    """The images of a folder in natural order, along a new first axis with this letter."""
    folder = Path(folder).absolute()
    with naming_damage(folder):
        reader = _PlaneFolderReader(folder)
        if len(files_of(reader.files[0])) > 1:
            return _linked_set(reader.files)
        stack = reader.describe(0)
        if letter != "Q" and letter in stack.axes:
            raise ValueError(f"its files already have the axis {letter}; give the new one another")
        return stack.with_axes(letter + stack.axes[1:])


def _linked_set(files: list[Path]) -> ImageFile:
    """Files that say themselves how they are stacked."""
    image = read_image(files[0])
    if image.series_count > 1 or not set(files) <= set(image.files):
        raise ValueError("it holds several images that each span files, and not one stack")
    return image


class _PlaneFolderReader(Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        entries = (entry for entry in path.iterdir() if not entry.name.startswith("."))
        self.files = sorted(
            filter(formats.looks_like_image, entries),
            key=lambda file: formats.natural_key(formats.stem_of(file)),
        )
        if not self.files:
            raise ValueError("it holds no image")

    @cached_property
    def _first(self) -> ImageFile:
        return read_image(self.files[0])

    def _plane(self, index: int) -> ImageFile:
        plane, first = read_image(self.files[index]), self._first
        if plane.series_count > 1:
            raise ValueError(f"{self.files[index].name} holds {plane.series_count} images")
        if (plane.axes, plane.shape, plane.dtype) != (first.axes, first.shape, first.dtype):
            raise ValueError(
                f"its planes differ: {self.files[0].name} is {first.dtype} {first.shape}, and "
                f"{self.files[index].name} is {plane.dtype} {plane.shape}"
            )
        return plane

    def describe(self, series: int) -> ImageFile:
        first = self._first
        # A damaged file should show now, and not after hours of work on the others.
        unread = dict.fromkeys(
            words
            for plane in map(self._plane, range(len(self.files)))
            for words in (*plane.unread, *plane.annotated)
        )
        chunks = getattr(first.pixels, "chunks", first.shape)
        return replace(
            first,
            pixels=Pixels(self, 0, (len(self.files), *first.shape), first.dtype, (1, *chunks)),
            dimensions=(Axis("Q"), *first.dimensions),
            name=self.path.resolve().name, files=tuple(self.files), record=None,
            coarser_shapes=(), annotations={}, annotated=(), unread=tuple(unread),
        )  # fmt: skip

    def read(self, series: int, region: Region) -> NDArray[Any]:
        def part(index: tuple[int, ...], inner: Region) -> Any:
            with closing(self._plane(index[0])) as plane:
                return plane.pixels[inner]

        return from_planes(region, len(region) - 1, self._first.dtype, part)
