name: napari-local-kernels
display_name: Local Kernels
visibility: public
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-local-kernels.denoise
      title: Denoise
      python_name: napari_local_kernels._widgets.qt.denoise:DenoiseWidget
    - id: napari-local-kernels.compare
      title: Compare local and global
      python_name: napari_local_kernels._widgets.qt.compare:CompareWidget
    - id: napari-local-kernels.deconvolve
      title: Deconvolve
      python_name: napari_local_kernels._widgets.qt.deconvolve:DeconvolveWidget
    - id: napari-local-kernels.folder
      title: Denoise folder
      python_name: napari_local_kernels._widgets.qt.folder:FolderWidget
    - id: napari-local-kernels.read
      title: Read a microscope's file
      python_name: napari_local_kernels._widgets.layers.reading:get_reader
    - id: napari-local-kernels.write
      title: Write layers with their calibration
      python_name: napari_local_kernels._widgets.layers.writing:write_layers
    - id: napari-local-kernels.sample_micrograph
      title: Open the noisy micrograph
      python_name: napari_local_kernels._widgets.layers.samples:micrograph
    - id: napari-local-kernels.sample_reference
      title: Open the clean micrograph
      python_name: napari_local_kernels._widgets.layers.samples:reference
    - id: napari-local-kernels.sample_colour
      title: Open the noisy colour micrograph
      python_name: napari_local_kernels._widgets.layers.samples:colour
    - id: napari-local-kernels.sample_nuclei
      title: Open the simulated nuclei
      python_name: napari_local_kernels._widgets.layers.samples:nuclei
    - id: napari-local-kernels.sample_cells
      title: Open the simulated cells
      python_name: napari_local_kernels._widgets.layers.samples:cells
  readers:
    # Not TIFF, zarr, PNG or JPEG: napari would then ask at each drop which reader to use.
    - command: napari-local-kernels.read
      filename_patterns:
        - "*.companion.ome"
        - "*.czi"
        - "*.nd2"
        - "*.lif"
        - "*.lsm"
        - "*.stk"
        - "*.mrc"
        - "*.mrcs"
        - "*.map"
        - "*.rec"
        - "*.st"
  writers:
    - command: napari-local-kernels.write
      display_name: Calibrated TIFF, OME-TIFF or OME-Zarr
      layer_types: ["image+"]
      filename_extensions: [".tif", ".tiff", ".ome.tif", ".ome.tiff", ".ome.zarr", ".zarr"]
  widgets:
    - command: napari-local-kernels.denoise
      display_name: Denoise
    - command: napari-local-kernels.compare
      display_name: Compare local and global
    - command: napari-local-kernels.deconvolve
      display_name: Deconvolve
    - command: napari-local-kernels.folder
      display_name: Denoise folder
  menus:
    napari/layers/filter:
      - command: napari-local-kernels.denoise
      - command: napari-local-kernels.compare
      - command: napari-local-kernels.deconvolve
      - command: napari-local-kernels.folder
  sample_data:
    - key: cells
      display_name: Simulated cells (3 channels, 3-D)
      command: napari-local-kernels.sample_cells
    - key: micrograph
      display_name: Micrograph with noise (16-bit)
      command: napari-local-kernels.sample_micrograph
    - key: reference
      display_name: Micrograph without noise (reference)
      command: napari-local-kernels.sample_reference
    - key: colour
      display_name: Micrograph with noise (RGB)
      command: napari-local-kernels.sample_colour
    - key: nuclei
      display_name: Simulated nuclei (3-D)
      command: napari-local-kernels.sample_nuclei
