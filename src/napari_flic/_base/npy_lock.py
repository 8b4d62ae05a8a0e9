"""The lock to hold while NumPy parses the header of an .npy file, or of an entry in an .npz file.

NumPy parses headers with `ast`. Before Python 3.11.8 all threads share that parser's count of its
depth, so two at once now and then raise "SystemError: AST constructor recursion depth mismatch".
Debian 12 has such a Python. The lock can go once we need Python 3.12.
"""

import os
import threading

NPY_LOCK = threading.Lock()

# A child that was forked while another thread held the lock would wait for it for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=NPY_LOCK.acquire, after_in_parent=NPY_LOCK.release, after_in_child=NPY_LOCK.release
    )
