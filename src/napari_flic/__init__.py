"""Fast, accurate superpixels: FLIC for scripts, Jupyter, the command line and napari."""

import lazy_loader

# The names are listed in __init__.pyi. Each is imported on first use, so that a plain call to
# `flic` does not wait for pandas, dask or Pillow.
__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `notebook` needs an extra, so `from napari_flic import *` must not reach it.
__all__ = [name for name in _names if name not in ("metrics", "notebook")]
