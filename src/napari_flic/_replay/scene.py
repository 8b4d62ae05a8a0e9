"""What there is to see of one run at one moment. views/web/scene.js does the same in a browser."""

import math
from dataclasses import dataclass, field

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._base.wording import counted

from .chapters import Chapter
from .frame import Frame
from .history import History, colour_sums
from .log import Merging, Polishing


@dataclass(frozen=True, eq=False)
class Sweep:
    """A scan line on its way through a box."""

    box: Array  # The first and the last corner.
    backward: bool
    cursor: tuple[int, ...]  # The pixel that was reached last.
    complete: bool


@dataclass(frozen=True, eq=False)
class Scene:
    """Labels count from 1, and positions and pixels are those of `history`."""

    history: History
    chapter: Chapter
    labels: Array
    caption: str
    seeds: Array | None = None  # As `SearchLog.seeds` gives them. Later stages have none.
    time: float = 0  # The passes of the search that are done.
    moves: int = 0  # The moves of the search that are done.
    changed: Array = field(default_factory=lambda: np.empty(0, int))  # Pixels, in this step.
    sweep: Sweep | None = None
    superpixel: int = 0  # The one whose turn it is.
    takers: tuple[int, ...] = ()  # Those that took pixels in this turn, first come first.
    on_move: bool = False  # Whether the cursor is on the pixel of the latest move.

    @property
    def seed_positions(self) -> Array:
        """A row for each label, including 0."""
        return np.empty((0, 3)) if self.seeds is None else self.seeds[:, self.history.axes]

    def mean_colours(self) -> Array:
        """Return each label's mean colour in the picture."""
        colours = self.history.picture.reshape(-1, 3)
        sums = colour_sums(self.labels.ravel(), colours, int(self.labels.max()) + 1)
        return np.asarray(np.rint(sums[:, :3] / np.maximum(sums[:, 3:], 1)), np.uint8)

    def trails(self) -> tuple[Array, Array]:
        """Return the seeds' paths so far as (n, 2 ends, 3) segments, and the label of each."""
        if self.seeds is None:
            return np.empty((0, 2, 3)), np.empty(0, int)
        trails = self.history.trails
        past = trails.times < self.time
        labels = trails.labels[past]
        starts = trails.points[past]
        # Each segment ends where the next begins, but a seed's latest ends where it is now.
        ends = np.roll(starts, -1, axis=0)
        is_latest = np.diff(labels, append=0) != 0
        ends[is_latest] = self.seed_positions[labels[is_latest]]
        return np.stack([starts, ends], axis=1), labels

    def as_frame(self) -> Frame:
        """Return the latest state that `Recording.frames` can describe."""
        history = self.history
        timeline = self.history.timeline
        if self.chapter.kind == "result" and history.frame == len(timeline.logs) - 1:
            return timeline.last_frame()
        scan = math.ceil(self.time) - 1
        first = self.moves
        if self.on_move:
            first -= 1
        elif self.superpixel:
            first -= len(self.changed)
        complete = self.time == scan + 1
        step = timeline.step_in(history.frame, first, self.moves, scan, complete)
        if step.scan < 0:
            return timeline.first_frame()
        if scan < 0:  # Between two frames of a stack.
            return timeline.frame(step._replace(first=step.last), "iteration")
        return timeline.frame(step, "pixel" if self.on_move else "pass")


def _pixels_moved(count: int) -> str:
    return f"{counted(count, 'pixel')} moved"


def _sweep(box: Array, backward: bool, fraction: float) -> Sweep:
    """Return the scan line that is a `fraction` of the way through a box."""
    sides = box[1] - box[0] + 1
    size = int(sides.prod())
    rank = max(math.ceil(fraction * size) - 1, 0)
    cursor = box[0] + np.unravel_index(size - 1 - rank if backward else rank, tuple(sides))
    return Sweep(box, backward, tuple(cursor.tolist()), fraction == 1)


def _reached(history: History, sweep: Sweep, pixels: Array) -> Array:
    """Return those of the pixels that a sweep has passed."""
    cursor = np.ravel_multi_index(sweep.cursor, history.shape)
    return np.asarray(pixels[pixels >= cursor if sweep.backward else pixels <= cursor])


def fraction_at_move(history: History, scan: int, move: int) -> float:
    """Return the share of a pass at which its cursor is on the pixel of a move."""
    box = history.boxes[scan]
    sides = box[1] - box[0] + 1
    place = history.position(history.pixels[move]) - box[0]
    fraction = (int(np.ravel_multi_index(tuple(place), tuple(sides))) + 0.5) / int(sides.prod())
    return 1 - fraction if history.timeline.direction(scan) == "backward" else fraction


def _search_scene(
    history: History, chapter: Chapter, step: int, fraction: float, by_pixel: bool
) -> Scene:
    """Return the scene a `fraction` of the way through one pass."""
    log = history.log
    scan = chapter.number * chapter.steps + step
    direction = history.timeline.direction(scan)
    sweep = _sweep(history.boxes[scan], direction == "backward", fraction)
    first, last = history.moves_before[scan : scan + 2].tolist()
    changed = _reached(history, sweep, history.pixels[first:last])
    moves = first + len(changed)
    labels, seeds = history.search_state(moves, scan)
    first_of_turn = history.moves_before[scan - scan % 2]
    takers = log.moves[first_of_turn:moves, 1]
    on_move = False
    if by_pixel and not sweep.complete and len(changed):
        on_move = history.position(changed[-1]) == sweep.cursor
    outcome = _pixels_moved(len(changed))
    if on_move:
        place = tuple(history.in_label_axes(np.array([sweep.cursor]))[0].tolist())
        outcome = f"pixel {place} moved to {history.names[takers[-1]]}"
    return Scene(
        history,
        chapter,
        labels,
        f"{chapter.title} of {log.iterations} · superpixel {step // 2 + 1:,} of {log.count:,} · "
        f"{direction} pass · {outcome}",
        seeds=seeds,
        time=scan + fraction,
        moves=moves,
        changed=changed,
        sweep=sweep,
        superpixel=int(log.passes["label"][scan]),
        takers=tuple(dict.fromkeys(takers.tolist())),
        on_move=on_move,
    )


def _seeds_scene(history: History, chapter: Chapter, fraction: float) -> Scene:
    """Return the scene in which the seeds glide to their means, after an iteration."""
    log = history.log
    done = 2 * log.count * (chapter.number + 1)
    moves = int(history.moves_before[done])
    labels, after = history.search_state(moves, done)
    seeds = log.seeds(done - 1) * (1 - fraction) + after * fraction
    caption = f"Iteration {chapter.number + 1} of {log.iterations} · the seeds move"
    return Scene(history, chapter, labels, caption, seeds=seeds, time=done, moves=moves)


def merge_counts(merging: Merging, steps: int) -> list[int]:
    """Return the regions left before each step and after the last. Each merges a like share."""
    left = merging.regions_before - merging.merges
    return [round(count) for count in np.geomspace(merging.regions_before, left, steps + 1)]


def _merged(
    history: History, chapter: Chapter, step: int, share: float
) -> tuple[Array, Array, str]:
    """Return the labels, the pixels that just joined a region, and the caption of a merge."""
    merging = history.log.clean_up[chapter.number]
    assert isinstance(merging, Merging)
    before, after = merge_counts(merging, chapter.steps)[step : step + 2]
    count = before - math.floor(share * (before - after))
    old = merging.tree.cut(before)
    new = merging.tree.cut(count)
    regions = merging.regions.ravel()
    # Where several regions have become one, all but the largest are shown as having joined it.
    sizes = np.bincount(old, np.bincount(regions, minlength=len(old)))[old]
    ranks = sizes * len(old) + old  # By size, with ties broken by label.
    largest = np.zeros(count + 1)
    np.maximum.at(largest, new, ranks)
    joined = np.flatnonzero((ranks < largest[new])[regions])
    caption = f"Merging · {count:,} of {merging.regions_before:,} regions left"
    return new[regions].reshape(history.shape), joined, caption


def _polished(history: History, entry: int, fraction: float) -> tuple[Array, Array, Sweep]:
    """Return the labels, the pixels that changed, and the scan line of a polishing sweep."""
    polishing = history.log.clean_up[entry]
    assert isinstance(polishing, Polishing)
    box = np.array([(0, 0, 0), np.subtract(history.shape, 1)])
    sweep = _sweep(box, polishing.backward, fraction)
    labels = history.labels_before(entry).copy()
    after = polishing.labels.ravel()
    changed = _reached(history, sweep, np.flatnonzero(labels.ravel() != after))
    labels.flat[changed] = after[changed]
    return labels, changed, sweep


def still_caption(history: History, chapter: Chapter) -> str:
    """Return the caption of a start or a result."""
    timeline = history.timeline
    if chapter.kind == "start":
        return timeline.start_caption(history.frame, history.log.count)
    return timeline.result_caption(timeline.counts[history.frame])


def scene_at(history: History, chapter: Chapter, offset: float, by_pixel: bool = False) -> Scene:
    """Return the scene `offset` steps into a chapter. A whole number is the end of a step."""
    step = max(math.ceil(offset) - 1, 0)
    fraction = offset - step
    log = history.log
    if chapter.kind == "search":
        return _search_scene(history, chapter, step, fraction, by_pixel)
    if chapter.kind == "seeds":
        return _seeds_scene(history, chapter, fraction)
    if chapter.kind == "start":
        labels, seeds = history.search_state(0, 0)
        return Scene(history, chapter, labels, still_caption(history, chapter), seeds=seeds)
    sweep = None
    changed = np.empty(0, int)
    if chapter.kind == "merge":
        labels, changed, caption = _merged(history, chapter, step, fraction)
    elif chapter.kind == "polish":
        labels, changed, sweep = _polished(history, chapter.number + step, fraction)
        caption = f"Refining · sweep {step + 1} of {chapter.steps} · {_pixels_moved(len(changed))}"
    else:
        labels = history.result[0]
        caption = still_caption(history, chapter)
    time = len(log.passes)
    moves = len(log.moves)
    return Scene(
        history, chapter, labels, caption, time=time, moves=moves, changed=changed, sweep=sweep
    )
