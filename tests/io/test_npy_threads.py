"""Before Python 3.11.8, two threads that parse .npy headers at once can raise SystemError.

That race is rare, so these tests look for the overlap itself, which shows on any Python.
"""

import ast
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pytest

from napari_flic import flic_chunked
from napari_flic._base.archives import read_arrays
from napari_flic._base.npy_lock import NPY_LOCK
from napari_flic._io.formats.npy import read_npy

IMAGE = np.random.default_rng(0).integers(0, 256, (128, 128), np.uint8)


@pytest.fixture
def parsing_at_once(monkeypatch):
    """Return a list that notes, for each header, how many threads were parsing one."""
    parse = ast.literal_eval
    threads = set()
    counts = []

    def parse_slowly(text):
        threads.add(threading.get_ident())
        time.sleep(0.002)
        counts.append(len(threads))
        threads.remove(threading.get_ident())
        return parse(text)

    monkeypatch.setattr(ast, "literal_eval", parse_slowly)
    return counts


def on_threads(function):
    with ThreadPoolExecutor(4) as pool:
        return list(pool.map(lambda _: function(), range(12)))


def test_a_chunked_run_parses_one_header_at_a_time(tmp_path, parsing_at_once):
    flic_chunked(da.from_array(IMAGE, 32), tmp_path / "out", size=3, workers=4)
    assert max(parsing_at_once) == 1


def test_an_npy_image_is_parsed_by_one_thread_at_a_time(tmp_path, parsing_at_once):
    np.save(tmp_path / "image.npy", IMAGE)
    for image in on_threads(lambda: read_npy(tmp_path / "image.npy")[0].levels[0][:]):
        np.testing.assert_array_equal(image, IMAGE)
    assert max(parsing_at_once) == 1


def test_an_archive_is_parsed_by_one_thread_at_a_time(tmp_path, parsing_at_once):
    np.savez(tmp_path / "arrays.npz", image=IMAGE)
    for arrays in on_threads(lambda: read_arrays(tmp_path / "arrays.npz", 1_000_000)):
        np.testing.assert_array_equal(arrays["image"], IMAGE)
    assert max(parsing_at_once) == 1


@pytest.mark.fork
@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_a_child_can_read_although_a_thread_was_parsing_at_the_fork(tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    child = multiprocessing.get_context("fork").Process(
        target=read_npy, args=[tmp_path / "image.npy"], daemon=True
    )
    NPY_LOCK.acquire()
    threading.Timer(0.1, NPY_LOCK.release).start()
    child.start()
    child.join(30)
    assert child.exitcode == 0
