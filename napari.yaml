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
  widgets:
    - command: napari-flic.superpixels
      display_name: FLIC superpixels
    - command: napari-flic.annotation
      display_name: Superpixel annotation
  menus:
    napari/layers/segment:
      - command: napari-flic.superpixels
    napari/layers/annotate:
      - command: napari-flic.annotation
