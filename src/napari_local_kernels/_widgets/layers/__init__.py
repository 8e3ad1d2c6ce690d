"""napari layers: their axes and placement, results as layers, and layers from and to files."""
