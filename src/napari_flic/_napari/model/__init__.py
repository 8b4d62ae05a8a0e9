"""What is known about each open image. It has no Qt: the docks only show it and call it.

A viewer has one `Session` (`session.py`). It holds an `ImageModel` for each image
(`open_images.py`), and keeps them true to napari's layer list (`layer_list.py`).

An `ImageModel` (`image.py`) is a set of small models:

- `inputs`: which channels, axes, level and mask are read;
- `owned`: the layers that belong to the image, which are the only ones that we change;
- `superpixels`: its layers of superpixels, each with a `ResultLayer` that keeps its table;
- `annotations`: its painted layers, each an `Annotation` that keeps a recovery copy;
- `history`: one undo history for all of those;
- `inspection`: other views of the latest result.

The remaining modules are what can be done to an image: `segmenting`, `strokes`, `calibration`,
`saving`, `exporting`, and `adoption` of labels that come from a file. Whatever takes time goes
through the image's `tasks`.

A click on Run calls `segmenting.run`, which reads the layers into a `Job` and starts a task. On
that task's thread, `work.segment` labels the pixels. Back on the GUI thread, `segmenting` puts the
labels into a `ResultLayer`, and the model's signal `changed` has the docks show it.
"""
