"""Step mode: a recording on napari's canvas."""
