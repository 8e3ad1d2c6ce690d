"""Nikon ND2, with an image for each position."""

import math
import re
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import nd2
import numpy as np
from numpy.typing import NDArray

from .._engine.tiles import Region
from .acquisition import Acquisition, Channel, frame_interval, immersion_in, positive
from .arrangement import SEPARATE, Arrangement
from .errors import TruncatedError, without_warnings
from .image_file import Axis, ImageFile
from .interface import Reader
from .pixels import Pixels, from_planes, plane_chunks

_MODALITIES = {
    "multiPhoton": "two-photon", "spinningDiskConfocal": "spinning disk",
    "laserScanConfocal": "confocal", "sweptFieldConfocalPinhole": "confocal", "camera": "widefield",
}  # fmt: skip
_SECONDS = {"s": 1, "sec": 1, "ms": 1e-3, "µs": 1e-6, "us": 1e-6}
_JULIAN_DAY_OF_1970 = 2440587.5
# The library maps the file, and all that was read counts as memory in use until it is closed.
_READ_BEFORE_REOPENING = 2**27
#: What the library raises for metadata that a file, above all an old one, does not have.
_ABSENT = (AttributeError, LookupError, NotImplementedError, TypeError, ValueError, OverflowError)


class Nd2Reader(Reader):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with ExitStack() as opening, without_warnings():
            try:
                self._file = opening.enter_context(nd2.ND2File(path))
                sizes = dict(self._file.sizes)
            except (ValueError, OSError) as error:  # its table of contents is at its end
                if getattr(error, "errno", None):
                    raise
                raise TruncatedError("it lacks the table of contents of an ND2") from error
            self._loops = {c: n for c, n in sizes.items() if c not in "CYXS"}
            self._frame_shape = tuple(n for c, n in sizes.items() if c in "CYXS")
            self._taken, self._bytes_read = self._file.attributes.sequenceCount, 0
            lengths = list(sizes.values())
            if self._loops and self._is_cut_short:
                lengths[0] = max(self._taken // math.prod(lengths[1 : len(self._loops)]), 1)
            roles = "".join(letter if letter in "TCZYXS" else SEPARATE for letter in sizes)
            self._arranged = Arrangement(roles, tuple(lengths))
            self.names = [self._name(series) for series in range(self._arranged.length(SEPARATE))]
            opening.pop_all()

    @property
    def _is_cut_short(self) -> bool:
        return bool(self._taken < math.prod(self._loops.values()))

    def _parameters(self, *kinds: str) -> Any:
        return next((loop.parameters for loop in self._file.experiment if loop.type in kinds), None)

    def _point(self, series: int) -> Any:
        with suppress(*_ABSENT):
            index = self._arranged.indices(SEPARATE, series)[list(self._loops).index("P")]
            return self._parameters("XYPosLoop").points[index]
        return None

    def _name(self, series: int) -> str:
        numbered = f"position {series}" if SEPARATE in self._arranged.roles else ""
        return getattr(self._point(series), "name", None) or numbered

    def _frame_index(self, place: tuple[int, ...]) -> int:
        return int(np.ravel_multi_index(place, [*self._loops.values()])) if place else 0

    def _time(self, series: int, frame: int) -> Any:
        fixed = self._arranged.indices(SEPARATE, series)
        place = (frame if c == "T" else fixed.get(axis, 0) for axis, c in enumerate(self._loops))
        taken: Any = self._file.frame_metadata(self._frame_index(tuple(place)))
        return taken.channels[0].time

    def describe(self, series: int) -> ImageFile:
        arranged = self._arranged
        chunks = arranged.chunks(plane_chunks(arranged.lengths, len(self._frame_shape)))
        with without_warnings():
            entries = []
            with suppress(*_ABSENT):
                entries = list(self._file.metadata.channels or ())
            return ImageFile(
                Pixels(self, series, arranged.shape, self._file.dtype, chunks),
                tuple(self._axis(letter, series, entries) for letter in arranged.axes),
                "nd2",
                channels=self._channels(entries) if len(entries) == arranged.length("C") else (),
                acquisition=self._acquisition(series, entries),
                unread=("the frames at which the acquisition was stopped",) * self._is_cut_short,
            )

    def _axis(self, letter: str, series: int, entries: list[Any]) -> Axis:
        if letter == "T":
            return Axis.stated("T", self._interval(series), "s")
        step = origin = None
        with suppress(*_ABSENT):
            index, volume = "XYZ".index(letter), entries[0].volume
            step = volume.axesCalibration[index] if volume.axesCalibrated[index] else None
        if letter in "YX" and not entries:
            with suppress(*_ABSENT):  # an old file's; the library gives 1 for none
                step = size if (size := self._file.voxel_size().x) != 1 else None
        if letter == "Z" and not step:
            step = abs(getattr(self._parameters("ZStackLoop"), "stepUm", 0))
        if letter in "YX" and step and (point := self._point(series)):
            origin = getattr(point.stagePositionUm, letter.lower())
        return Axis.stated(letter, step, "µm", origin)

    def _interval(self, series: int) -> float | None:
        loop, times = self._parameters("TimeLoop", "NETimeLoop"), []
        periods = {getattr(one, "periodMs", 0) for one in getattr(loop, "periods", [loop])}
        with suppress(*_ABSENT):
            frames = range(min(self._arranged.length("T"), 21))
            times = [self._time(series, frame).relativeTimeMs / 1000 for frame in frames]
        return frame_interval(positive(periods.pop(), 1e-3) if len(periods) == 1 else None, times)

    def _channels(self, entries: list[Any]) -> tuple[Channel, ...]:
        stated = []
        with suppress(*_ABSENT):
            text = self._file.text_info["description"]
            stated = re.findall(r"Exposure: *(\d+(?:[.,]\d+)?) *(ms|µs|us|sec|s)\b", text)
        exposures = [positive(value.replace(",", "."), _SECONDS[unit]) for value, unit in stated]
        return tuple(
            Channel(
                entry.channel.name or "",
                tuple(entry.channel.color[:3]),
                excitation_nm=positive(entry.channel.excitationLambdaNm),
                emission_nm=positive(entry.channel.emissionLambdaNm),
                exposure_s=exposures[index] if len(exposures) == len(entries) else None,
                pinhole_um=positive(entry.microscope.pinholeDiameterUm),
                modality=next(
                    (
                        m
                        for flag, m in _MODALITIES.items()
                        if flag in entry.microscope.modalityFlags
                    ),
                    "",
                ),
            )
            for index, entry in enumerate(entries)
        )

    def _acquisition(self, series: int, entries: list[Any]) -> Acquisition:
        date = None
        with suppress(*_ABSENT, OSError):
            days = self._time(series, 0).absoluteJulianDayNumber - _JULIAN_DAY_OF_1970
            date = datetime.fromtimestamp(round(days * 86400), UTC) if days > 0 else None
        if not entries:
            return Acquisition(date)
        optics = entries[0].microscope
        index = positive(optics.immersionRefractiveIndex)
        return Acquisition(
            date, optics.objectiveName or "", positive(optics.objectiveMagnification),
            positive(optics.objectiveNumericalAperture),
            "Air" if index == 1 else immersion_in(optics.objectiveName or ""), index,
        )  # fmt: skip

    def read(self, series: int, region: Region) -> NDArray[Any]:
        return self._arranged.read(series, region, self._read_stored)

    def _read_stored(self, region: Region) -> NDArray[Any]:
        return from_planes(region, len(self._frame_shape), self._file.dtype, self._part_of_frame)

    def _part_of_frame(self, place: tuple[int, ...], inner: Region) -> NDArray[Any]:
        if (index := self._frame_index(place)) >= self._taken:
            return np.zeros(self._frame_shape, self._file.dtype)[inner]
        part = np.array(self._file.read_frame(index).reshape(self._frame_shape)[inner])
        self._bytes_read += math.prod(self._frame_shape) * part.itemsize
        if self._bytes_read > _READ_BEFORE_REOPENING:
            self._bytes_read = 0
            self._file.close()
            self._file.open()
        return part

    def close(self) -> None:
        self._file.close()
