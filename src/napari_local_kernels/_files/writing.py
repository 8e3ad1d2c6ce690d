"""Write an image in the format that its name asks for, block by block and atomically."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from . import formats
from .atomic import staged
from .image_file import ImageFile
from .target import Target, Writer


@contextmanager
def writing_image(
    path: Path,
    like: ImageFile,
    dtype: DTypeLike,
    record: Mapping[str, Any],
    block: tuple[int, ...] | None = None,
) -> Iterator[Writer]:
    """Yield a writer for an image with the shape and metadata of ``like``.

    The file appears when the context ends without an exception. `Target` describes ``block``.
    """
    writer_type = _writer_type(path)
    with staged(path) as unfinished:
        target = Target(unfinished, like, np.dtype(dtype).newbyteorder("="), block or like.shape)
        writer: Writer = writer_type(target, record)
        yield writer
        writer.finish()
        like.close()  # it may be the file that is replaced


def _writer_type(path: Path) -> Any:
    suffix = formats.suffix_of(path)
    if suffix in formats.ZARR_SUFFIXES:
        from .zarr_writing import ZarrWriter

        return ZarrWriter
    if suffix in formats.TIFF_SUFFIXES:
        from .tiff_writing import TiffWriter

        return TiffWriter
    if suffix == ".png":
        from .png import PngWriter

        return PngWriter
    raise ValueError(f"{path.name} must end in one of {', '.join(formats.SUFFIXES)}")
