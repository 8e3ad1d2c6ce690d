"""MetaMorph's STK, and the TIFF that its later versions write."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..acquisition import Acquisition, Channel, date_of, frame_interval, positive
from ..image_file import Axis, ImageFile
from .plain import Plain


class Stk(Plain):
    is_vendors = True

    @classmethod
    def of(cls, path: Path, tiff: Any) -> "Stk | None":
        # Other programs copy MetaMorph's tags into files that they describe in their own way.
        return cls(path, tiff) if tiff.is_stk and not (tiff.is_shaped or tiff.is_imagej) else None

    def describe(self, series: int, bare: ImageFile) -> ImageFile:
        stored = self.tiff.stk_metadata or {}
        unit = stored.get("CalibrationUnits")
        is_calibrated = stored.get("SpatialCalibration", 1)
        steps = {letter: is_calibrated and stored.get(f"{letter}Calibration") for letter in "YX"}
        created = stored.get("DatetimeCreated")
        times = np.asarray(stored.get("TimeCreated", ()), float) / 1000
        axes = {
            "T": Axis.stated("T", frame_interval(None, times), "s"),
            # A stage moves in micrometres, whether or not the camera has been calibrated.
            "Z": Axis.stated(
                "Z", positive(np.median(np.abs(stored.get("ZDistance", 0)))),
                unit if is_calibrated and Axis.stated("Z", 1, unit).unit else "µm",
            ),
            **{c: Axis.stated(c, step, unit) for c, step in steps.items()},
        }  # fmt: skip
        # Planes in no known order are taken as frames, which never mix, and which OME can hold.
        letters = bare.axes.replace("Q", "T") if bare.axes.count("Q") == 1 else bare.axes
        exposure = re.search(r"Exposure: *([\d.]+) *ms", self.tiff.pages.first.description)
        wavelengths = set(np.ravel(stored.get("Wavelengths", ())).tolist())
        channel = Channel(
            emission_nm=positive(wavelengths.pop()) if len(wavelengths) == 1 else None,
            exposure_s=positive(exposure and exposure[1], 1e-3),
        )
        return replace(
            bare,
            kind="metamorph",
            dimensions=tuple(axes.get(letter, Axis(letter)) for letter in letters),
            channels=(channel,),
            acquisition=Acquisition(
                None if created is None else date_of(created[0].astype("datetime64[s]"))
            ),
        )


class MetaSeries(Plain):
    is_vendors = True

    @classmethod
    def of(cls, path: Path, tiff: Any) -> "MetaSeries | None":
        return cls(path, tiff) if tiff.is_metaseries else None

    def describe(self, series: int, bare: ImageFile) -> ImageFile:
        stored = (self.tiff.metaseries_metadata or {}).get("PlaneInfo", {})
        is_calibrated = stored.get("spatial-calibration-state") in (True, "on")
        steps = {c: is_calibrated and stored.get(f"spatial-calibration-{c.lower()}") for c in "YX"}
        unit = stored.get("spatial-calibration-units")
        channel = Channel(
            str(stored.get("_IllumSetting_", "")), emission_nm=positive(stored.get("wavelength"))
        )
        return replace(
            bare,
            kind="metamorph",
            name=str(stored.get("stage-label") or stored.get("image-name", "")),
            dimensions=tuple(Axis.stated(letter, steps.get(letter), unit) for letter in bare.axes),
            channels=(channel,),
            acquisition=Acquisition(
                objective=str(stored.get("_MagSetting_", "")),
                numerical_aperture=positive(stored.get("_MagNA_")),
                refractive_index=positive(stored.get("_MagRI_")),
            ),
        )
