"""The napari plugin: the only code that knows napari and Qt. It holds no image processing."""
