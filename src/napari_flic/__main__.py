"""Where the process of the command `napari-flic` begins."""

import gc
import sys


def start() -> int:
    """Import the command and run it. Returns its exit status."""
    # The libraries' many objects last as long as the process. Searching them for garbage, while
    # they are imported and again at exit, takes a tenth of the time of a small batch.
    gc.disable()
    from ._cli import main

    gc.freeze()
    gc.enable()
    return main()


if __name__ == "__main__":
    sys.exit(start())
