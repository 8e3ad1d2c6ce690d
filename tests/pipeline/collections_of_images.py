"""Sources that hold several images, or span several files, written without the package."""

import uuid
from pathlib import Path

import tifffile
import zarr

from specimens import noisy


def save_series(name, names):
    Path(name).parent.mkdir(exist_ok=True)
    images = [noisy((12, 14), "uint16", seed) for seed in range(len(names))]
    with tifffile.TiffWriter(name, ome=True) as tiff:
        for image, title in zip(images, names, strict=True):
            tiff.write(image, metadata={"axes": "YX", "Name": title})
    return images


def save_linked_set(folder):
    """Three time points of one OME image, in a file each."""
    Path(folder).mkdir()
    image, ids = noisy((3, 12, 14), "uint16"), [uuid.UUID(int=t + 1).urn for t in range(3)]
    links = "".join(
        f'<TiffData FirstT="{t}" PlaneCount="1">'
        f'<UUID FileName="t{t}.ome.tif">{urn}</UUID></TiffData>'
        for t, urn in enumerate(ids)
    )
    for t, urn in enumerate(ids):
        xml = (
            '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
            f'UUID="{urn}"><Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" '
            'Type="uint16" SizeX="14" SizeY="12" SizeZ="1" SizeC="1" SizeT="3" '
            'PhysicalSizeX="4.05" PhysicalSizeY="4.05"><Channel ID="Channel:0:0"/>'
            f"{links}</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"{folder}/t{t}.ome.tif", image[t], description=xml, metadata=None)
    return image


def save_plate(name):
    wells = {well: noisy((12, 14), "uint16", seed) for seed, well in enumerate(("B/3", "D/7"))}
    plate = {
        "version": "0.4",
        "rows": [{"name": "B"}, {"name": "D"}],
        "columns": [{"name": "3"}, {"name": "7"}],
        "wells": [{"path": well, "rowIndex": i, "columnIndex": i} for i, well in enumerate(wells)],
    }
    multiscale = {
        "version": "0.4",
        "axes": [{"name": letter, "type": "space"} for letter in "yx"],
        "datasets": [
            {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1]}]}
        ],
    }
    root = zarr.open_group(name, mode="w", zarr_format=2, attributes={"plate": plate})
    for well, image in wells.items():
        group = root.create_group(well, attributes={"well": {"images": [{"path": "0"}]}})
        field = group.create_group("0", attributes={"multiscales": [multiscale]})
        field.create_array("0", data=image)
    return wells
