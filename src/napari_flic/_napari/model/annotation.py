"""The Labels layer that a user paints, and the recovery copy of what is unsaved in it."""

import math
import shutil
import weakref
from typing import Any

import numpy as np
from napari.layers import Labels
from numpy.typing import DTypeLike

from napari_flic._annotate.sparse import SparseLabels
from napari_flic._base.lazy import along_channels, without_channels
from napari_flic._napari.layers.identity import ANNOTATION, GRID
from napari_flic._napari.layers.placement import finest
from napari_flic._napari.tasks import Tasks

from .recovery import Checksums, RecoveryCopy, checksums

DENSE_PIXELS = 1 << 27  # At two bytes each, 270 MB.
_DENSE_WIDTH = 8192  # napari shrinks a plane that is wider than the graphics card can take.


def empty_labels(shape: tuple[int, ...], dtype: DTypeLike = np.uint16) -> Any:
    """Return zeros: a numpy array, or sparse labels if that would be large."""
    if math.prod(shape) <= DENSE_PIXELS and max(shape) <= _DENSE_WIDTH:
        return np.zeros(shape, dtype)
    return SparseLabels(shape, dtype)


def layer_data(labels: Any, axes: str, channels: int) -> Any:
    """Return what a layer with these axes needs to show labels: one array, or a list of levels."""
    levels = [labels]
    if isinstance(labels, SparseLabels):
        own = axes.replace("C", "")
        levels = labels.levels([own.index(a) for a in "YX" if a in own] or (-2, -1))
    levels = [along_channels(level, axes, channels) for level in levels]
    return levels if len(levels) > 1 else levels[0]


def is_writable(labels: Any) -> bool:
    """Say whether labels are held in memory in a form that can be painted."""
    if isinstance(labels, np.ndarray):
        return bool(labels.flags.writeable)
    return isinstance(labels, SparseLabels)


def labels_of(layer: Labels) -> Any:
    """Return a layer's full-size labels, without the channel axis that they may repeat along."""
    axes = layer.metadata.get(GRID, {}).get("axes", "")
    return without_channels(finest(layer), axes if len(axes) == layer.ndim else "")


class Annotation:
    """A layer of classes. Whatever `settings` holds is saved and recovered with it."""

    def __init__(self, tasks: Tasks, layer: Labels, image_key: str, is_saved: bool) -> None:
        self.layer = layer
        self._tasks = tasks
        layer.metadata.setdefault(ANNOTATION, {})
        is_saved = is_saved and is_writable(self.labels)
        self.recovery = RecoveryCopy(tasks, image_key, checksums(self.labels) if is_saved else {})
        # Undo sends no event of its own, but redraws the layer.
        for emitter in (layer.events.paint, layer.events.set_data):
            emitter.connect(self.keep_safe)
        self.keep_safe()
        _ANNOTATIONS.add(self)

    @property
    def labels(self) -> Any:
        """A numpy array or `SparseLabels`. Write to it only through the image's history."""
        return labels_of(self.layer)

    @property
    def settings(self) -> dict[str, Any]:
        """Plain data, such as the names of classes. Call `keep_safe` after changing it."""
        settings: dict[str, Any] = self.layer.metadata.setdefault(ANNOTATION, {})
        return settings

    def rename_axes(self, image_axes: str) -> None:
        """Follow a correction of the image's axes, such as Z to T, that moves no channel axis."""
        grid = self.layer.metadata.get(GRID)
        if grid and len(set(image_axes)) == len(image_axes) == len(grid["start"]):
            axes = image_axes[-len(grid["axes"]) :]
            if axes.isalpha() and axes.find("C") == grid["axes"].find("C"):
                self.layer.metadata[GRID] = grid | {"axes": axes}
                self.keep_safe()

    def keep_safe(self) -> None:
        """Bring the recovery copy up to date in a moment."""
        if is_writable(self.labels):
            metadata = {ANNOTATION: self.settings, GRID: self.layer.metadata.get(GRID)}
            self.recovery.update(self.labels, {"name": self.layer.name, "metadata": metadata})

    def move_copy(self, image_key: str) -> None:
        """File the recovery copy under another image."""
        old = self.recovery
        old.close()
        self.recovery = RecoveryCopy(self._tasks, image_key, old.saved)
        self.keep_safe()
        self.recovery.flush()
        if self.recovery.error is None:
            shutil.rmtree(old.folder, ignore_errors=True)

    def mark_saved(self, saved: Checksums) -> None:
        """Note the `checksums` of labels that are now in a file, which need no recovery copy."""
        self.recovery.saved = saved
        self.keep_safe()

    def close(self) -> None:
        """Stop keeping the copy, which can then be recovered."""
        for emitter in (self.layer.events.paint, self.layer.events.set_data):
            emitter.disconnect(self.keep_safe)
        self.recovery.close()


_ANNOTATIONS: "weakref.WeakSet[Annotation]" = weakref.WeakSet()


def annotation_with(metadata: object) -> Annotation | None:
    """Find an annotation by its layer's own metadata, which napari hands to a writer."""
    return next((each for each in _ANNOTATIONS if each.layer.metadata is metadata), None)
