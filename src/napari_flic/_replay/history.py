"""What the players need to know of one frame of a run, worked out once from its log."""

import itertools
from functools import cached_property
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.seeds import AXES
from napari_flic._render.picture import display_range, to_rgb

from .log import Merging
from .timeline import Timeline

_CURVE_POINTS = 48  # For each iteration: enough for a smooth curve.
_EDGE_CLARITY = 0.01  # A box at the image's edge is chosen only if there is no other.


class Trails(NamedTuple):
    """Where each seed was after every pass that moved it, sorted by label and then by time."""

    labels: Array
    times: Array  # The passes done; -1 for the start.
    points: Array  # (n, 3)


def colour_sums(labels: Array, colours: Array, rows: int) -> Array:
    """Return the sums of (n, 3) colours for each label, with their number in a fourth column."""
    columns = [np.bincount(labels, colours[:, c], rows) for c in range(3)]
    return np.column_stack([*columns, np.bincount(labels, minlength=rows)]).astype(float)


class History:
    """One 2D image or volume, as (slice, row, column), with its labels counted from 1.

    These axes are Z, Y and X, except that any which the image lacks come first. That keeps the
    raster order, and puts the plane that is worth showing last. A pixel is a flat index.
    """

    def __init__(self, timeline: Timeline, frame: int) -> None:
        self.timeline = timeline
        self.frame = frame
        self.log = timeline.logs[frame]
        job = timeline.job
        # For each of slice, row and column, its index in "ZYX". False sorts first.
        self.axes = sorted(range(AXES), key=lambda axis: "ZYX"[axis] in job.layout.axes)
        self.shape = tuple(job.volume_shape[axis] for axis in self.axes)
        spacing = job.settings.spacing
        self.aspect = spacing[self.axes[1]] / spacing[self.axes[2]]  # A pixel's height over width.
        self.names = timeline.names[frame]  # The number that a user sees for each label.
        self.moves_before = np.concatenate([[0], self.log.passes["moves"]]).astype(np.int64)

    def in_label_axes(self, points: Array) -> Array:
        """Turn rows of (slice, row, column) into coordinates of the whole label array."""
        return self.timeline.in_label_axes(self.frame, points[:, np.argsort(self.axes)])

    def position(self, pixel: int) -> tuple[int, ...]:
        """Return a pixel's (slice, row, column)."""
        return tuple(int(index) for index in np.unravel_index(pixel, self.shape))

    def padded(self, pixel: int) -> int:
        """Return the index by which the log knows a pixel."""
        lattice = self.log.state.lattice
        z, y, x = np.unravel_index(pixel, lattice.shape)
        return int(lattice.origin + z * lattice.plane + y * lattice.row + x)

    def search_state(self, moves: int, passes_done: int) -> tuple[Array, Array]:
        """Return the labels after some moves, and the seeds as `SearchLog.seeds` gives them."""
        with self.timeline.lock:
            self.log.seek(moves)
            state = self.log.state
            labels = state.lattice.view(state.labels).astype(np.int32).reshape(self.shape)
            return labels, self.log.seeds(passes_done)

    def labels_before(self, entry: int) -> Array:
        """Return the labels with which an entry of the log's `clean_up` began."""
        if not entry:
            return self.search_state(len(self.log.moves), 0)[0]
        previous = self.log.clean_up[entry - 1]
        if isinstance(previous, Merging):
            labels = previous.tree.cut(previous.count)[previous.regions]
        else:
            labels = previous.labels
        return np.asarray(labels, np.int32).reshape(self.shape)

    @cached_property
    def boxes(self) -> Array:
        """The first and the last corner of the box that each pass scans."""
        passes = self.log.passes
        return np.stack([passes["first"], -passes["minus_last"]], axis=1)[..., self.axes]

    @cached_property
    def clarity(self) -> Array:
        """How well each pass's box suits a close-up: best if small, and clear of the edges."""
        first = self.boxes[:, 0, 1:]
        last = self.boxes[:, 1, 1:]
        is_inner = ((first > 0) & (last < np.subtract(self.shape[1:], 1))).all(axis=1)
        longer_side = (last - first + 1).max(axis=1)
        return np.asarray(np.where(is_inner, 1, _EDGE_CLARITY) / longer_side**2)

    @cached_property
    def pixels(self) -> Array:
        """The pixel of each move."""
        lattice = self.log.state.lattice
        places = lattice.coordinates(self.log.moves[:, 0].astype(np.int64))
        return np.asarray(np.ravel_multi_index(tuple(places.T), lattice.shape), np.int32)

    @cached_property
    def neighbours(self) -> Array:
        """The steps from a pixel to the neighbours that it consults, in the search's order."""
        reach = self.timeline.job.settings.connectivity
        depths = (-1, 0, 1) if self.timeline.job.volume_shape[0] > 1 else (0,)
        steps = np.array(list(itertools.product(depths, (-1, 0, 1), (-1, 0, 1))))
        lengths = np.abs(steps).sum(axis=1)
        return np.asarray(steps[(lengths > 0) & (lengths <= reach)][:, self.axes])

    @cached_property
    def picture(self) -> Array:
        """The image as 8-bit RGB."""
        if not self.log.count:
            return np.zeros((*self.shape, 3), np.uint8)
        intensity = display_range(self.log.image, self.timeline.job.settings.lab)
        planes = [to_rgb(plane, intensity) for plane in self.log.image]
        return np.stack(planes).reshape(*self.shape, 3)

    @cached_property
    def result(self) -> tuple[Array, Array]:
        """The result's labels counted from 1, and the number that a user sees for each."""
        labels, names = self.timeline.result_of(self.frame)
        return labels.reshape(self.shape), names

    @cached_property
    def trails(self) -> Trails:
        """The path of every seed through the search."""
        log = self.log
        everyone = np.arange(1, self.log.count + 1)
        labels = [everyone]
        times = [np.full(log.count, -1)]
        points = [log.starting_seeds[1:, :AXES]]
        if not log.joint:
            for done in range(2 * log.count, len(log.passes) + 1, 2 * log.count):
                labels.append(everyone)
                times.append(np.full(log.count, done))
                points.append(log.seeds(done)[1:, :AXES])
        elif len(log.moves):
            moved = self._joint_trails()
            labels.append(moved.labels)
            times.append(moved.times)
            points.append(moved.points)
        order = np.argsort(np.concatenate(labels), kind="stable")
        return Trails(
            np.concatenate(labels)[order],
            np.concatenate(times)[order],
            np.concatenate(points)[order][:, self.axes],
        )

    def _joint_trails(self) -> Trails:
        """Replay the moves as running sums, for each superpixel and pass in which it changed."""
        log = self.log
        time_limit = len(log.passes) + 1
        times = np.repeat(np.arange(1, time_limit), np.diff(self.moves_before))
        # Each move adds its pixel to one seed's sums and takes it from another's. A key stands for
        # a label and a time, and keys sort by label first.
        keys = (log.moves[:, 1:].T.astype(np.int64) * time_limit + times).ravel()
        keys, group = np.unique(keys, return_inverse=True)
        labels, times = np.divmod(keys, time_limit)
        places = log.state.lattice.coordinates(log.moves[:, 0].astype(np.int64))
        columns = [*places.T, np.ones(len(places))]
        changes = np.column_stack([np.bincount(group, np.concatenate([c, -c])) for c in columns])
        running = np.vstack([np.zeros(AXES + 1), changes.cumsum(axis=0)])
        with self.timeline.lock:
            log.seek(0)
            start = np.column_stack([log.state.sums[:, :AXES], log.state.counts])
        # The running sums go on from label to label, so take off what they were at its first row.
        sums = start[labels] + running[1:] - running[labels.searchsorted(labels)]
        return Trails(labels, times, sums[:, :AXES] / sums[:, AXES:])

    @cached_property
    def errors(self) -> Array:
        """The colour error through each iteration, as (iterations, evenly spaced moments).

        It is the root mean square of the difference between the picture and its superpixels'
        mean colours, in percent of full brightness. It depends on no option, so any two runs
        can be compared by it.
        """
        log = self.log
        rows = self.log.count + 1
        colours = self.picture.reshape(-1, 3)
        labels = self.search_state(0, 0)[0].ravel()
        sums = colour_sums(labels, colours, rows)
        squares = float(np.square(colours[labels > 0], dtype=np.uint16).sum(dtype=np.int64))
        errors = np.empty((log.iterations, _CURVE_POINTS + 1))
        done = 0
        for iteration, point in np.ndindex(errors.shape):
            scan = 2 * log.count * iteration + 2 * log.count * point // _CURVE_POINTS
            span = slice(done, self.moves_before[scan])
            done = self.moves_before[scan]
            moved = colours[self.pixels[span]]
            sums += colour_sums(log.moves[span, 1], moved, rows)
            sums -= colour_sums(log.moves[span, 2], moved, rows)
            explained = (np.square(sums[1:, :3]).sum(axis=1) / sums[1:, 3]).sum()
            mean_square = max(squares - explained, 0) / (3 * sums[1:, 3].sum())
            errors[iteration, point] = 100 * np.sqrt(mean_square) / 255
        return errors


def histories_of(timeline: Timeline) -> list[History]:
    """Return a history for each frame of a run. They are made once, and kept with the run."""
    if not timeline.histories:
        timeline.histories = [History(timeline, frame) for frame in range(len(timeline.logs))]
    return timeline.histories


def prepare(timeline: Timeline) -> None:
    """Do the slow part of opening a player now, such as on a thread other than the window's."""
    for history in histories_of(timeline):
        if history.log.count:
            _ = history.errors, history.trails  # Both are cached.
