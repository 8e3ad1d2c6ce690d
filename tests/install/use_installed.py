"""Runs in a new environment that has nothing but the package, napari and Qt."""

import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import napari
import tifffile

sys.path.append(str(Path(__file__).parents[1]))
from driving import COMPARE, DENOISE, PLUGIN, run, settle

programs, package = Path(sys.argv[1]), Path(str(files("napari_local_kernels")))
assert package.is_relative_to(programs.parent)
assert (package / "py.typed").exists()

viewer = napari.Viewer()
(sample,) = viewer.open_sample(PLUGIN, "micrograph")
for name, count in ((DENOISE, 1), (COMPARE, 3)):
    widget = viewer.window.add_plugin_dock_widget(PLUGIN, name)[1]
    settle(widget)
    added = run(widget)
    assert len(added) == count
    assert added[0].data.std() < sample.data.std()
viewer.close()

tifffile.imwrite("in.tif", sample.data)
subprocess.run([programs / "local-kernels", "denoise", "in.tif", "-o", "out.tif"], check=True)
assert tifffile.imread("out.tif").std() < sample.data.std()
