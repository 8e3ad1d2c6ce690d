name: napari-local-kernels
display_name: Local Kernels
visibility: public
categories: ["Image Processing"]
contributions:
  commands:
    - id: napari-local-kernels.denoise
      title: Denoise
      python_name: napari_local_kernels._widgets.denoise:DenoiseWidget
    - id: napari-local-kernels.compare
      title: Compare local and global
      python_name: napari_local_kernels._widgets.compare:CompareWidget
    - id: napari-local-kernels.sample_micrograph
      title: Open the noisy micrograph
      python_name: napari_local_kernels._widgets.sample_layers:micrograph
    - id: napari-local-kernels.sample_reference
      title: Open the clean micrograph
      python_name: napari_local_kernels._widgets.sample_layers:reference
    - id: napari-local-kernels.sample_colour
      title: Open the noisy colour micrograph
      python_name: napari_local_kernels._widgets.sample_layers:colour
    - id: napari-local-kernels.sample_nuclei
      title: Open the simulated nuclei
      python_name: napari_local_kernels._widgets.sample_layers:nuclei
  widgets:
    - command: napari-local-kernels.denoise
      display_name: Denoise
    - command: napari-local-kernels.compare
      display_name: Compare local and global
  menus:
    napari/layers/filter:
      - command: napari-local-kernels.denoise
      - command: napari-local-kernels.compare
  sample_data:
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
