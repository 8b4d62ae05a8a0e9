"""A storyline as the tables that the page reads: plain values, and arrays in one byte string."""

import zlib
from typing import Any

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.progress import Progress
from napari_flic._engine.seeds import AXES
from napari_flic._replay.chapters import Chapter
from napari_flic._replay.decision import VERDICTS
from napari_flic._replay.history import History
from napari_flic._replay.log import Merging
from napari_flic._replay.scene import merge_counts, still_caption
from napari_flic._replay.schedule import SECONDS_A_PIXEL, SPEEDS, PlaybackSchedule
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import STEP_SIZES, StepSize

from . import marks

_TRAIL_STEPS = 64  # Trails are stored to this fraction of a pixel.
_STYLE = (
    "FORWARD BACKWARD OWN SEED TRAIL CHANGED NEIGHBOURS RUNS INK PAPER LEGENDS CLOSE_UP BADGE_ROOM "
    "OWN_OPACITY NEIGHBOUR_OPACITY MOVED_OPACITY"
)


class ArrayStore:
    """Compresses arrays for web/arrays.js. Equal ones, such as two runs' image, are kept once.

    Integers are stored as differences from the entry `lag` places before, with the sign in the
    lowest bit, and with their bytes apart: all first bytes, then all second bytes. That leaves
    long runs of zeros for zlib.
    """

    def __init__(self) -> None:
        self.entries: list[dict[str, Any]] = []
        self.chunks: dict[bytes, int] = {}
        self.size = 0

    def add(self, array: Array, lag: int = 1) -> dict[str, int]:
        """Store an array, and return what stands for it among the plain values."""
        values = np.ravel(array)
        if values.dtype.kind == "f":
            lag = 0
            type_name = "f64"
            raw = values.astype("<f8").tobytes()
        else:
            type_name = {"uint8": "u8", "int16": "i16"}.get(values.dtype.name, "i32")
            gaps = values.astype("<i4")
            gaps[lag:] -= gaps[:-lag].copy()
            folded = (gaps << 1) ^ (gaps >> 31)  # 0, -1, 1, -2... become 0, 1, 2, 3...
            width = max(1, (int(folded.view("<u4").max(initial=0)).bit_length() + 7) // 8)
            raw = folded.view(np.uint8).reshape(-1, 4)[:, :width].T.tobytes()
        chunk = zlib.compress(raw, 4)
        if chunk not in self.chunks:
            self.chunks[chunk] = self.size
            self.size += len(chunk)
        entry = {
            "start": self.chunks[chunk],
            "bytes": len(chunk),
            "length": len(values),
            "lag": lag,
            "type": type_name,
        }
        if entry not in self.entries:
            self.entries.append(entry)
        return {"array": self.entries.index(entry)}


def _search_data(history: History, store: ArrayStore) -> dict[str, Any]:
    """Describe one frame's search: its first state and all its moves."""
    log = history.log
    axes = history.axes
    lattice = log.state.lattice
    used = len(log.scales)
    columns = [*axes, *range(AXES, used)]
    with history.timeline.lock:
        log.seek(0)
        sums = log.state.sums[:, columns]
        counts = log.state.counts.copy()
    sums[0] = 0
    trails = history.trails
    fixed_seeds = []  # With separate updates, those before each iteration and after the last.
    if not log.joint:
        fixed_seeds = [log.seeds(2 * log.count * i) for i in range(log.iterations + 1)]
    return {
        "count": log.count,
        "iterations": log.iterations,
        "backAndForth": history.timeline.job.settings.back_and_forth,
        "inertia": log.inertia,
        "names": store.add(history.names),
        "scales": log.scales[columns].tolist(),
        "neighbours": history.neighbours.tolist(),
        "features": store.add(lattice.view(log.state.features), lag=used - AXES),
        "labels": store.add(history.search_state(0, 0)[0]),
        "sums": store.add(sums),
        "counts": store.add(counts),
        "fixedSeeds": [store.add(seeds[:, columns]) for seeds in fixed_seeds],
        "pixels": store.add(history.pixels),
        "takers": store.add(log.moves[:, 1]),
        "movesBefore": store.add(history.moves_before),
        "scanned": store.add(log.passes["label"]),
        "boxes": store.add(history.boxes, lag=6),
        "trailLabels": store.add(trails.labels),
        "trailTimes": store.add(trails.times),
        "trailPoints": store.add(np.rint(trails.points[:, 1:] * _TRAIL_STEPS).astype(int), lag=2),
        "trailSteps": _TRAIL_STEPS,
    }


def _clean_up_data(history: History, entry: int, store: ArrayStore) -> dict[str, Any]:
    """Describe a merge by its tree, or a polishing sweep by the pixels that it changed."""
    stage = history.log.clean_up[entry]
    if isinstance(stage, Merging):
        return {
            "regions": store.add(stage.regions),
            "absorbedBy": store.add(stage.tree.absorbed_by),
            "absorbedAt": store.add(np.minimum(stage.tree.absorbed_at, stage.merges)),
            "merges": stage.merges,
        }
    after = stage.labels.ravel()
    pixels = np.flatnonzero(history.labels_before(entry).ravel() != after)
    return {
        "pixels": store.add(pixels),
        "labels": store.add(after[pixels]),
        "backward": bool(stage.backward),
    }


def _history_data(history: History, store: ArrayStore) -> dict[str, Any]:
    """Describe one frame of a run."""
    # To find what each of the user's coordinates stands for, convert an impossible position.
    # -1, -2 and -3 come back for the slice, row and column, and the frame's place for the rest.
    probes = history.in_label_axes(np.array([[-1, -2, -3]]))[0]
    return {
        "shape": history.shape,
        "aspect": history.aspect,
        "coordinates": [{"axis": -1 - at} if at < 0 else {"at": at} for at in probes.tolist()],
        "picture": store.add(history.picture, lag=3),
        "search": _search_data(history, store) if history.log.count else None,
        "cleanUp": [_clean_up_data(history, i, store) for i in range(len(history.log.clean_up))],
        "result": store.add(history.result[0]),
    }


def _chapter_data(history: History, chapter: Chapter, waits: bool) -> dict[str, Any]:
    data = {name: getattr(chapter, name) for name in ("kind", "frame", "number", "steps")}
    data["waits"] = waits
    if chapter.kind in ("start", "result"):
        return data | {"caption": still_caption(history, chapter)}
    if chapter.kind == "merge":
        merging = history.log.clean_up[chapter.number]
        assert isinstance(merging, Merging)
        return data | {"counts": merge_counts(merging, chapter.steps)}
    return data


def _schedule_data(storyline: Storyline, speed: float) -> dict[str, Any]:
    schedule = PlaybackSchedule(storyline, speed)
    times = schedule.times.tolist()
    positions = schedule.positions.tolist()
    return {"speed": speed, "times": times, "positions": positions, "paces": schedule.paces}


def page_data(
    storyline: Storyline, by: StepSize, speed: float, store: ArrayStore, progress: Progress
) -> dict[str, Any]:
    """Describe a storyline. `progress` hears of each frame, and may stop the work by raising."""
    frames = len(storyline.histories[0])
    runs = []
    for run, histories in enumerate(storyline.histories):
        described = []
        for history in histories:
            described.append(_history_data(history, store))
            progress((run * frames + history.frame + 1) / (frames * len(storyline.histories)))
        curves = [curve.T.round(3).tolist() for curve in storyline.curves[run]]
        runs.append({"title": storyline.titles[run], "frames": described, "curves": curves})
    sections = [
        {
            "kind": chapter.kind,
            "title": chapter.title,
            "purpose": chapter.purpose,
            "frame": chapter.frame,
            "start": start,
            "steps": chapter.steps,
            "shown": [
                _chapter_data(histories[own.frame], own, own.key != chapter.key)
                for histories, own in zip(storyline.histories, shown, strict=True)
            ],
        }
        for chapter, start, shown in storyline.sections
    ]
    return {
        "runs": runs,
        "sections": sections,
        "edges": storyline.edges,
        "shares": storyline.shares.tolist(),
        "stops": {size: store.add(np.array(storyline.stops(size))) for size in STEP_SIZES},
        "schedules": [_schedule_data(storyline, each) for each in sorted({*SPEEDS, float(speed)})],
        "secondsAPixel": SECONDS_A_PIXEL,
        "by": by,
        "speed": float(speed),
        "verdicts": VERDICTS,
        "style": {name: getattr(marks, name) for name in _STYLE.split()},
        "arrays": store.entries,
    }
