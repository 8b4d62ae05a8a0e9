"""Reading images with their axes and calibration, and writing labels that keep both.

A file holds one or more images, each of which is a `Series` (series.py) with a `Calibration`.

In: `reading.list_series` picks a reader from `formats/` by the file's name. It then marks the
previews (previews.py) and judges the stated pixel size (pixel_size.py). naming_axes.py names the
axes that the file leaves open, and pixels.py picks channels and finds the pixels that count.
input_image.py does these steps in order, for a command or a model.

Out: `writing.write_labels` cuts labels into tiles (tiles.py) for a writer in `formats/`.
"""
