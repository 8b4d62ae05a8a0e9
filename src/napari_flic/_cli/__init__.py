"""The command `napari-flic`. `arguments` picks a subcommand, and each has a module of its name.

`run` and `classify` are batches. Their flags become a `request`, whose inputs `sources` expands
into files and `batch` into single images. `outputs` names and writes each image's files.

`classify` goes on from there. `folder` decides which images are still to do, by the `journal` and
the inputs' `versions`, and runs them side by side in `processes`. `classifying` does one image, by
`_annotate/analysis.py`. `tables` and `report` then sum up the journal.
"""

from .arguments import main

__all__ = ["main"]
