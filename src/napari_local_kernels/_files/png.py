"""Read and write PNG. libpng, unlike Pillow, keeps all 16 bits of colour images."""

import json
import struct
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from .._engine.tiles import Region
from .image_file import RECORD_KEY, Axis, ImageFile
from .series import pick_series
from .target import Target
from .units import in_metres

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_END_OF_HEADER = 33
_RECORD_PREFIX = RECORD_KEY.encode() + b"\0"
_OTHER_CHUNKS = {
    b"tEXt": "text", b"iTXt": "text", b"zTXt": "text", b"eXIf": "Exif", b"iCCP": "the ICC profile",
}  # fmt: skip
_MOST_PER_METRE = 2**31 - 1


def read_png(path: Path, series: int) -> ImageFile:
    encoded = pick_series([path], series).read_bytes()
    calibration: dict[str, tuple[float, str]] = {}
    record, unread = None, set()
    for name, body in _chunks(encoded):
        if name == b"acTL":
            raise ValueError("it is an animated PNG; save its frames as a TIFF stack")
        if name == b"pHYs":
            *densities, is_metric = struct.unpack(">IIB", body)
            if is_metric and all(densities):
                calibration = {a: (1e6 / n, "µm") for a, n in zip("XY", densities, strict=True)}
        elif name == b"tEXt" and body.startswith(_RECORD_PREFIX):
            record = json.loads(body.removeprefix(_RECORD_PREFIX))
        elif name in _OTHER_CHUNKS:
            unread.add(_OTHER_CHUNKS[name])
    pixels = imagecodecs.png_decode(encoded)
    return ImageFile(
        pixels,
        tuple(Axis.stated(letter, *calibration.get(letter, ())) for letter in "YXS"[: pixels.ndim]),
        "png",
        rgba=pixels.shape[2:] in ((2,), (4,)),
        record=record,
        unread=tuple(sorted(unread)),
    )


def _chunks(encoded: bytes) -> Iterator[tuple[bytes, bytes]]:
    if not encoded.startswith(_SIGNATURE):
        raise ValueError("it is not a PNG file")
    start = len(_SIGNATURE)
    while start + 12 <= len(encoded):
        length, name = struct.unpack_from(">I4s", encoded, start)
        if name == b"IEND":
            return
        if start + length + 12 <= len(encoded):
            yield name, encoded[start + 8 : start + 8 + length]
        start += length + 12
    raise ValueError("it is truncated")


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


class PngWriter:
    shareable = False

    def __init__(self, target: Target, record: Mapping[str, Any]) -> None:
        like = target.like
        lengths = list(zip(like.axes, like.shape, strict=True))
        samples = dict(lengths).get("S", 1)
        is_stack = any(length > 1 for letter, length in lengths if letter not in "YXS")
        if is_stack or samples > 4 or not {"Y", "X"} <= set(like.axes):
            raise ValueError(
                f"a PNG holds one grey or colour plane, and this is {like.axes} {like.shape}; "
                "write .tif or .zarr"
            )
        if target.dtype not in (np.uint8, np.uint16):
            raise ValueError(
                f"a PNG holds uint8 or uint16, not {target.dtype}; use --dtype, or write .tif"
            )
        self._target, self._pixels = target, np.zeros(like.shape, target.dtype)
        self._shape = (dict(lengths)["Y"], dict(lengths)["X"], samples)
        self._metadata = _chunk(b"tEXt", _RECORD_PREFIX + json.dumps(record).encode())
        self.lost = target.losses("png")
        plane = [like.along(letter) for letter in "XY"]
        metres = [axis.step * (in_metres(axis.unit) or 0) for axis in plane]
        if all(metres) and all(1 <= 1 / step <= _MOST_PER_METRE for step in metres):
            densities = (round(1 / step) for step in metres)
            self._metadata += _chunk(b"pHYs", struct.pack(">IIB", *densities, 1))
        elif any(axis.calibrated for axis in plane):
            self.lost.append("the pixel size")
        self.lost += ["the translation"] if any(like.translation) else []
        self.lost += ["the channel names"] if like.channel_names else []

    def write(self, region: Region, block: NDArray[Any]) -> None:
        self._pixels[region] = block

    def finish(self) -> None:
        plane = self._pixels.transpose(self._target.order({"Y": 1, "X": 2, "S": 3}))
        encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(plane).reshape(self._shape)))
        header, rest = encoded[:_END_OF_HEADER], encoded[_END_OF_HEADER:]
        self._target.path.write_bytes(header + self._metadata + rest)
