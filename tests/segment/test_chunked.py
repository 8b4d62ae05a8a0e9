import json
import os
import signal
import subprocess
import sys
import threading

import dask
import dask.array as da
import ngff_zarr
import numpy as np
import pytest
import tifffile
import zarr
from distributed import Client, LocalCluster
from helpers import assert_valid, patches, texture
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_flic import flic, flic_chunked, metrics
from napari_flic._cli import main
from napari_flic._segment.chunked import run as chunked

TRUTH, PICTURE = patches((400, 430), 150)
IMAGE = da.from_array(PICTURE, 100)


class StopError(Exception):
    pass


def stop_at(limit):
    def progress(fraction):
        if fraction > limit:
            raise StopError

    return progress


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return flic_chunked(IMAGE, tmp_path_factory.mktemp("labels"), 1200).compute()


def test_superpixels_cross_chunk_borders_and_are_as_good(undisturbed):
    assert_valid(undisturbed, undisturbed.max())
    assert undisturbed.max() == pytest.approx(1200, rel=0.02)
    changes = np.diff(undisturbed, axis=1) != 0
    assert changes[:, 99::100].mean() == pytest.approx(changes.mean(), rel=0.3)
    whole = metrics.achievable_segmentation_accuracy(flic(PICTURE, 1200), TRUTH)
    assert metrics.achievable_segmentation_accuracy(undisturbed, TRUTH) > whole - 0.002


@pytest.mark.parametrize("how", [{"scheduler": "synchronous"}, {"workers": 1}, {"workers": 5}])
def test_the_scheduler_changes_nothing(undisturbed, tmp_path, how):
    stored = zarr.create_array(tmp_path / "image.zarr", data=PICTURE, chunks=(100, 100))
    np.testing.assert_array_equal(flic_chunked(stored, tmp_path / "out", 1200, **how), undisturbed)


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_labels(undisturbed, tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, processes=True, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victims = list(client.run(os.getpid).values())

        def kill_one(fraction):
            if fraction > 0.3 and len(victims) == 2:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        labels = flic_chunked(IMAGE, tmp_path / "out", 1200, scheduler=client, progress=kill_one)
        assert len(victims) == 1
        np.testing.assert_array_equal(labels, undisturbed)
        zarr.create_array(tmp_path / "a.zarr", data=PICTURE, chunks=(100, 100))
        tifffile.imwrite(
            tmp_path / "b.tif", np.zeros((2100, 2100), "f4"), tile=(256, 256), compression="zlib"
        )
        inputs = [str(tmp_path / name) for name in ("a.zarr", "b.tif")]
        assert (
            main(
                [
                    "run",
                    *inputs,
                    "-o",
                    str(tmp_path),
                    "-n",
                    "1200",
                    "--scheduler",
                    cluster.scheduler_address,
                ]
            )
            == 0
        )
    np.testing.assert_array_equal(
        zarr.open(tmp_path / "a_labels.ome.zarr", mode="r")["0"], undisturbed
    )


@pytest.mark.parametrize("limit", [0.5, 0.9])
def test_an_interrupted_run_looks_unfinished_and_resumes(undisturbed, tmp_path, monkeypatch, limit):
    with pytest.raises(StopError):
        flic_chunked(IMAGE, tmp_path, 1200, progress=stop_at(limit))
    with pytest.raises(FileNotFoundError):
        zarr.open(tmp_path, mode="r")
    with pytest.raises(FileExistsError, match="n_segments=1200, not 900"):
        flic_chunked(IMAGE, tmp_path, 900)
    segmented, segment_block = [], chunked.segment_block
    monkeypatch.setattr(
        chunked, "segment_block", lambda *args: segmented.append(segment_block(*args))
    )
    np.testing.assert_array_equal(flic_chunked(IMAGE, tmp_path, 1200), undisturbed)
    assert len(segmented) < 12
    assert sorted(path.name for path in tmp_path.iterdir()) == ["0", "1", "zarr.json"]


def test_other_output_is_refused_and_kept(tmp_path):
    image = PICTURE[:90, :90].copy()
    first = flic_chunked(image, tmp_path / "out", 30).compute()
    with pytest.raises(FileExistsError, match="compactness"):
        flic_chunked(image, tmp_path / "out", 30, 9)
    with pytest.raises(FileExistsError, match="another input"):
        flic_chunked(image, tmp_path / "out", 30, mask=image > 0.2)
    with pytest.raises(FileExistsError, match="another input"):
        flic_chunked(np.where(image == image.max(), 0, image), tmp_path / "out", 30)
    np.testing.assert_array_equal(flic_chunked(image, tmp_path / "out", 30), first)
    with pytest.raises(FileExistsError, match="not FLIC's output"):
        flic_chunked(image, tmp_path, 30)


def test_an_independent_reader_opens_the_output(tmp_path):
    stack = da.from_array(texture((10, 2, 2, 70, 600)), (5, 1, 1, 64, 64))
    labels = flic_chunked(stack, tmp_path, size=4, axes="ZTCYX", spacing=(2, 0.5, 0.5), unit="um")
    levels = ngff_zarr.from_ngff_zarr(str(tmp_path), validate=True).images
    assert list(levels[0].dims) == list("tzyx")
    assert [level.scale["x"] for level in levels] == [0.5, 1]
    assert (levels[1].scale["z"], levels[0].axes_units["x"]) == (2, "micrometer")
    finest = np.asarray(levels[0].data)
    np.testing.assert_array_equal(finest.swapaxes(0, 1), labels)
    np.testing.assert_array_equal(levels[1].data, finest[..., ::2, ::2])
    assert finest[1].min() == finest[0].max() + 1
    assert finest.max() == pytest.approx(2 * 20 * 35 * 300 / 4**3, rel=0.02)


def test_intensity_is_scaled_once_for_the_whole_image(tmp_path):
    image = np.hstack([PICTURE[:200, :200], 1e-4 * texture((200, 200))])
    labels = flic_chunked(da.from_array(image, 100), tmp_path, 800).compute()
    assert metrics.compactness(labels[:, 260:]) > 0.55  # Scaled by itself, it would be ragged.


@pytest.mark.slow
@settings(max_examples=15)
@given(
    st.sampled_from([(1, 1), (1, 300), (97, 131), (30, 41, 35)]),
    st.integers(3, 60),
    st.sampled_from(["none", "half", "empty"]),
    st.booleans(),
)
def test_any_chunks_and_masks_give_valid_labels(tmp_path_factory, shape, chunk, masked, adaptive):
    image = np.random.default_rng(chunk).random(shape).cumsum(axis=-1)
    mask = np.indices(shape)[-1] < {"none": np.inf, "half": shape[-1] / 2, "empty": 0}[masked]
    count = max(1, mask.sum() // 14)
    lazy = {"image": da.from_array(image, max(chunk, 12)), "mask": da.from_array(mask, 40)}
    labels = flic_chunked(
        out=tmp_path_factory.mktemp("out"), n_segments=count, adaptive=adaptive, **lazy
    ).compute()
    assert_valid(labels, labels.max(), mask)
    assert labels.max() == pytest.approx(count * mask.any(), rel=0.02)


def test_superpixels_too_large_for_a_block_are_refused_before_reading(tmp_path):
    with pytest.raises(MemoryError, match="smaller size"):
        flic_chunked(da.zeros((10**6, 10**6), dtype="u1", chunks=10**5), tmp_path / "out")
    assert not (tmp_path / "out").exists()


SMALL = da.from_array(PICTURE[:128, :128], 64)
STALLED_RUN = """
import sys, numpy, napari_flic
def stall(done):
    if done > 0.1:
        print("running", flush=True)
        sys.stdin.read()
napari_flic.flic_chunked(numpy.load(sys.argv[1]), sys.argv[2], 100, progress=stall)
"""


@pytest.mark.slow
def test_a_second_run_is_refused_until_the_first_is_killed(tmp_path):
    image, out = PICTURE[:128, :128], tmp_path / "out"
    np.save(tmp_path / "image.npy", image)
    command = [sys.executable, "-c", STALLED_RUN, tmp_path / "image.npy", out]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first:
        try:
            assert first.stdout.readline().strip() == b"running"
            with pytest.raises(FileExistsError, match="Another run is writing"):
                flic_chunked(image, out, 100)
        finally:
            first.kill()
    assert_valid(flic_chunked(image, out, 100).compute(), 100)
    assert not (out / "unfinished").exists()


def test_a_second_run_in_the_same_process_is_refused(tmp_path):
    refusals = []

    def start_another(done):
        if done < 0.5:
            with pytest.raises(FileExistsError, match="Another run is writing") as refusal:
                flic_chunked(SMALL, tmp_path / "out", 100)
            refusals.append(refusal)

    assert flic_chunked(SMALL, tmp_path / "out", 100, progress=start_another).min().compute() == 1
    assert refusals


def test_workers_holds_under_a_configured_scheduler(tmp_path):
    threads = set()

    def noted(block):
        threads.add(threading.current_thread().name)
        return block

    with dask.config.set(scheduler="threads"):
        flic_chunked(SMALL.map_blocks(noted, meta=SMALL._meta), tmp_path / "out", 100, workers=1)
    assert threads == {"flic_0"}


def test_a_stored_run_that_lacks_an_option_had_its_default(tmp_path):
    out = tmp_path / "out"
    with pytest.raises(StopError):
        flic_chunked(SMALL, out, 100, progress=stop_at(0.1))
    stored = json.loads((out / "unfinished/run.json").read_text())
    del stored["adaptive"]
    (out / "unfinished/run.json").write_text(json.dumps(stored))
    with pytest.raises(FileExistsError, match="adaptive=False, not True"):
        flic_chunked(SMALL, out, 100, adaptive=True)
    assert flic_chunked(SMALL, out, 100).min().compute() == 1


def test_a_time_is_no_unit_of_spacing(tmp_path):
    with pytest.raises(ValueError, match="must be a length"):
        flic_chunked(SMALL, tmp_path / "out", unit="s")


def test_a_guessed_alpha_that_removes_pixels_is_named(tmp_path):
    image = np.dstack([PICTURE[:64, :64]] * 3 + [np.tri(64)])
    with pytest.warns(UserWarning, match="channel_axis=-1"):
        flic_chunked(image, tmp_path / "out", 20)
