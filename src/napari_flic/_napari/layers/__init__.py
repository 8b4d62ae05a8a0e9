"""napari's layers as FLIC's input and output, with no Qt."""
