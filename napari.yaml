name: napari-flic
display_name: FLIC
categories: [Segmentation, Annotation, Measurement]
contributions:
  commands:
    - id: napari-flic.superpixels
      title: FLIC superpixels
      python_name: napari_flic._napari.superpixels.widget:SuperpixelWidget
    - id: napari-flic.annotation
      title: Superpixel annotation
      python_name: napari_flic._napari.annotation.widget:AnnotationWidget
    - id: napari-flic.read
      title: Open microscope files and FLIC labels
      python_name: napari_flic._napari.reader:get_reader
    - id: napari-flic.read_project
      title: Open a FLIC project
      python_name: napari_flic._napari.project_reader:get_reader
    - id: napari-flic.write_tiff
      title: Save labels as OME-TIFF
      python_name: napari_flic._napari.writer:write_tiff
    - id: napari-flic.write_zarr
      title: Save labels as OME-Zarr
      python_name: napari_flic._napari.writer:write_zarr
    - id: napari-flic.sample_nuclei
      title: Nuclei (made)
      python_name: napari_flic._napari.samples:nuclei
    - id: napari-flic.sample_paler_nuclei
      title: Paler nuclei (made)
      python_name: napari_flic._napari.samples:paler_nuclei
    - id: napari-flic.sample_membranes
      title: Cells between membranes (made)
      python_name: napari_flic._napari.samples:membranes
    - id: napari-flic.sample_stack
      title: Confocal stack of nuclei (made)
      python_name: napari_flic._napari.samples:stack
    - id: napari-flic.sample_tissue
      title: Stained tissue
      python_name: napari_flic._napari.samples:tissue
  sample_data:
    - key: nuclei
      display_name: Nuclei (made)
      command: napari-flic.sample_nuclei
    - key: paler_nuclei
      display_name: Paler nuclei (made)
      command: napari-flic.sample_paler_nuclei
    - key: membranes
      display_name: Cells between membranes (made)
      command: napari-flic.sample_membranes
    - key: stack
      display_name: Confocal stack of nuclei (made)
      command: napari-flic.sample_stack
    - key: tissue
      display_name: Stained tissue
      command: napari-flic.sample_tissue
  writers:
    - command: napari-flic.write_tiff
      display_name: OME-TIFF labels
      layer_types: [labels]
      # napari adds the first ending to a name that has none, so that one is the same as its own.
      filename_extensions: [".tif", ".tiff", ".ome.tif", ".ome.tiff"]
    - command: napari-flic.write_zarr
      display_name: OME-Zarr labels
      layer_types: [labels]
      filename_extensions: [".ome.zarr", ".zarr"]
  readers:
    - command: napari-flic.read
      accepts_directories: true
      # napari asks which reader to use whenever two match, so no pattern fits an ordinary TIFF.
      filename_patterns:
        - "*.czi"
        - "*.nd2"
        - "*.lif"
        - "*.mrc"
        - "*.mrcs"
        - "*.mrc.gz"
        - "*.map"
        - "*.map.gz"
        - "*.rec"
        - "*.st"
        - "*.ali"
        - "*.vsi"
        - "*.nii"
        - "*.nii.gz"
        - "*_labels.tif"
        - "*_labels.ome.tif"
        - "*_classes.tif"
    - command: napari-flic.read_project
      filename_patterns: ["*.flicproject"]
  widgets:
    - command: napari-flic.superpixels
      display_name: FLIC superpixels
    - command: napari-flic.annotation
      display_name: Superpixel annotation
  menus:
    napari/layers/segment:
      - command: napari-flic.superpixels
    napari/layers/classify:
      - command: napari-flic.annotation
    napari/layers/annotate:
      - command: napari-flic.annotation
