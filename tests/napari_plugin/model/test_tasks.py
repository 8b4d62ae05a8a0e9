"""Background work: its errors, and what Cancel leaves on disk."""

import threading

import numpy as np
import pytest
from helpers import texture

from napari_flic._base.errors import InputError
from napari_flic._napari.messages import Problem
from napari_flic._napari.model import exporting, files, saving, segmenting
from napari_flic._napari.model import work as segmenting_work

PLANE = texture((60, 80), blur=3)
SAVES = {
    "a.csv": lambda model, layer, path: exporting.prepare_table(model, layer)(path),
    "a.geojson": lambda model, layer, path: exporting.prepare_outlines(model, layer)(path),
    "a.ome.tif": saving.save,
    "a.ome.zarr": saving.save,
}


def raising(error):
    def fail(*_):
        raise error

    return fail


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize("error", [ValueError("a bug"), TypeError("a bug"), InputError("advice")])
def test_only_our_own_errors_are_advice_and_others_are_logged(work, caplog, error):
    work.session.tasks.start("any", raising(error))
    work.wait()
    assert isinstance(work.messages[-1], Problem)
    if isinstance(error, InputError):
        assert (work.messages[-1], caplog.records) == ("advice", [])
    else:
        assert "This is a bug" in work.messages[-1]
        assert caplog.records[-1].exc_info[1] is error


def test_a_bug_on_the_way_to_a_table_is_not_made_into_advice(work, monkeypatch):
    work.add_image(PLANE)
    layer = work.run()
    monkeypatch.setattr(work.model.superpixels, "result_for", raising(ValueError("a bug")))
    with pytest.raises(ValueError, match="a bug"):
        exporting.prepare_table(work.model, layer)


def test_a_task_can_handle_its_own_error(work):
    def handle(error):
        return f"{error} on {threading.current_thread().name}"

    work.session.tasks.start("any", raising(OSError("Lost")), on_error=handle)
    work.wait()
    assert work.messages == ["Lost on MainThread"]


@pytest.mark.slow
@pytest.mark.parametrize("moment", ["just in time", "too late"])
@pytest.mark.parametrize("name", SAVES)
def test_cancel_either_keeps_the_old_file_or_does_not_claim_to(
    work, tmp_path, monkeypatch, name, moment
):
    work.add_image(PLANE)
    SAVES[name](work.model, work.run(5), tmp_path / name)
    layer = work.run(30)
    old = contents(tmp_path)
    reached, cancelled = threading.Event(), threading.Event()
    decide = files.stop_accepting_cancel

    def pause():
        if moment == "too late":
            decide()
        reached.set()
        cancelled.wait(30)
        decide()

    monkeypatch.setattr(files, "stop_accepting_cancel", pause)
    SAVES[name](work.model, layer, tmp_path / name)
    assert reached.wait(30)
    (task,) = work.session.scheduler.running.values()
    work.session.scheduler.cancel(task)
    cancelled.set()
    task.join()
    work.wait()
    is_kept = moment == "just in time"
    assert (contents(tmp_path) == old) == is_kept
    assert work.messages[-1].startswith("Cancelled" if is_kept else "Saved")
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_the_time_of_a_first_run_leaves_out_the_start_up(work, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(segmenting_work, "_is_warm", threading.Event())
    monkeypatch.setattr(segmenting_work, "warm_up", lambda _: clock.append(9.0))
    monkeypatch.setattr(segmenting_work.time, "perf_counter", lambda: clock[-1])
    monkeypatch.setattr(segmenting, "must_compile", lambda refine: True)
    work.add_image(np.array(PLANE))
    work.run()
    assert clock == [0, 9]
    assert "Compiling" in work.messages[-2]
    assert work.messages[-1] == "20 superpixels in 0 ms."
