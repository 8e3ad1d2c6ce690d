"""No library writes ND2, so a stand-in for nd2's file gives that library's own structures."""

import math
from types import SimpleNamespace

import nd2
import numpy as np
import pytest
from nd2 import structures

from files.made import assert_reads, values, write
from napari_local_kernels._files import nd2 as reader
from napari_local_kernels._files.reading import UnreadableError, read_image, series_names


def channel(name):
    return SimpleNamespace(
        channel=structures.ChannelMeta(name, 0, structures.Color(0, 255, 0), 525, 488),
        microscope=structures.Microscope(
            60, "Apo 60x Oil", 1.4, 1, 1.515, modalityFlags=["camera"]
        ),
        volume=SimpleNamespace(axesCalibrated=(True, True, False), axesCalibration=(0.1, 0.2, 1)),
    )


@pytest.fixture
def save_nd2(tmp_path, monkeypatch):
    def save(axes, pixels, taken=None, period=2000, legacy=False):
        loops = [n for letter, n in zip(axes, pixels.shape, strict=True) if letter not in "CYXS"]
        frames = pixels.reshape(-1, *pixels.shape[len(loops) :])
        points = [
            structures.Position((10, 20, 0), name="control"),
            structures.Position((30, 40, 0)),
        ]
        parameters = {
            "TimeLoop": structures.TimeLoopParams(0, period, 0, {"avg": 0, "max": 0, "min": 0}),
            "XYPosLoop": structures.XYPosLoopParams(True, points),
            "ZStackLoop": structures.ZStackLoopParams(0, 0.5, True),
        }

        class File:
            sizes, dtype = dict(zip(axes, pixels.shape, strict=True)), pixels.dtype
            attributes = SimpleNamespace(sequenceCount=taken or len(frames))
            experiment = tuple(SimpleNamespace(type=k, parameters=v) for k, v in parameters.items())
            channels = tuple(channel(f"dye {c}") for c in range(sizes.get("C", 1)))
            metadata = {} if legacy else SimpleNamespace(channels=channels)
            text_info = {"description": "Exposure: 50 ms\r\nExposure: 1,5 s"}  # noqa: RUF012
            is_open = True

            def __enter__(self):
                return self

            def __exit__(self, *_):
                self.close()

            def voxel_size(self):
                return SimpleNamespace(x=0.3, y=0.3, z=1)

            def open(self):
                self.is_open = True

            def close(self):
                self.is_open = False

            def read_frame(self, index):
                assert self.is_open
                return frames[: self.attributes.sequenceCount][index]

            def frame_metadata(self, index):
                time = structures.TimeStamp(2460000.5, 2010.0 * (index // math.prod(loops[1:])))
                return {} if legacy else SimpleNamespace(channels=[SimpleNamespace(time=time)])

        monkeypatch.setattr(nd2, "ND2File", lambda path: File())
        (tmp_path / "a.nd2").write_bytes(b"stand-in")
        return tmp_path / "a.nd2"

    return save


def test_positions_are_named_series_with_their_steps_and_facts(save_nd2, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_READ_BEFORE_REOPENING", 1000)
    path = save_nd2("TPZCYX", stack := values((3, 2, 4, 2, 8, 9)))
    assert series_names(path) == ["control", "position 1"]
    assert_reads(read_image(path, 1), stack[:, 1])
    write(tmp_path / "a.ome.tif", read_image(path, 1))
    image = read_image(tmp_path / "a.ome.tif")
    assert (image.spacing, image.translation[-2:]) == ((2, 0.5, 1, 0.2, 0.1), (40, 30))
    assert [(c.name, c.exposure_s) for c in image.channels] == [("dye 0", 0.05), ("dye 1", 1.5)]
    assert (image.name, image.acquisition.immersion) == ("position 1", "Oil")
    assert image.acquisition.date.isoformat() == "2023-02-25T00:00:00+00:00"


@pytest.mark.parametrize("period", [0, 500])
def test_the_times_of_the_frames_count_when_the_plan_was_not_kept(save_nd2, period):
    assert read_image(save_nd2("TYX", values((3, 8, 9)), period=period)).spacing[0] == 2.01


@pytest.mark.parametrize("legacy", [False, True])
@pytest.mark.parametrize(("axes", "shape"), [("YX", (8, 9)), ("ZCYXS", (4, 2, 8, 9, 3))])
def test_single_frames_colours_and_files_with_little_metadata(save_nd2, axes, shape, legacy):
    image = read_image(save_nd2(axes, pixels := values(shape, np.uint8), legacy=legacy))
    assert_reads(image, pixels)
    assert (image.axes, image.along("X").step) == (axes, 0.3 if legacy else 0.1)


def test_a_stopped_acquisition_gives_its_complete_times_and_says_so(save_nd2):
    image = read_image(save_nd2("TZYX", stack := values((5, 4, 8, 9)), taken=10))
    assert_reads(image, stack[:2])
    assert "stopped" in image.unread[0]


def test_the_real_library_refuses_what_is_no_nd2(tmp_path):
    (tmp_path / "a.nd2").write_bytes(bytes(5000))
    with pytest.raises(UnreadableError, match=r"a\.nd2: it is truncated or damaged"):
        read_image(tmp_path / "a.nd2")
