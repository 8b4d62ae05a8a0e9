"""The default estimator: scikit-learn's extra trees, kept as plain arrays.

As arrays they can be saved without a pickle, and they predict alike under every release of
scikit-learn.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._engine.jit import kernel
from napari_flic._engine.workers import WorkerPool

MOST_ROWS_A_CLASS = 1000
"""More would slow the training that follows each stroke, and teach little."""

Vary = Callable[[Array, np.random.Generator], Array]
"""Returns rows as they might also have been."""

_TREES = 40
_VARIED_COPIES = 2  # Of each row, for each tree, up to the most below.
_MOST_VARIED_ROWS = 600
_LANES = 16  # Rows that descend a tree together.
_ROWS_A_TASK = 8192


@kernel
def _vote(rows: Array, forest: "Forest", nodes: Array, out: Array) -> None:
    """Add every tree's probabilities to `out`.

    Several rows descend a tree together with no branch, which the processor overlaps.
    Unsigned indices spare numba its test for negative ones.
    """
    roots, features, thresholds, children, probabilities = forest
    for first in range(0, len(rows), _LANES):
        lanes = np.uint64(min(_LANES, len(rows) - first))
        for root in roots:
            for lane in range(lanes):
                nodes[lane] = root
            moved = np.uint32(1)
            while moved:
                moved = np.uint32(0)
                for lane in range(lanes):
                    node = nodes[lane]
                    side = rows[np.uint64(first) + lane, features[node]] > thresholds[node]
                    child = children[node, np.uint8(side)]
                    nodes[lane] = child
                    moved = np.uint32(moved | (child ^ node))
            for lane in range(lanes):
                for column in range(np.uint64(out.shape[1])):
                    out[np.uint64(first) + lane, column] += probabilities[nodes[lane], column]


class Forest(NamedTuple):
    """The nodes of all trees, numbered through. Both children of a leaf are the leaf itself."""

    roots: Array  # (trees,) uint32
    features: Array  # (nodes,) uint32: the column that a node tests
    thresholds: Array  # (nodes,) float64
    children: Array  # (nodes, 2) uint32: for values up to the threshold, and above it
    probabilities: Array  # (nodes, classes) float32

    def predict_proba(self, rows: Array, workers: int = 1) -> Array:
        """Return the share of the trees that vote for each class."""
        out = np.zeros((len(rows), self.probabilities.shape[1]), np.float32)

        def vote(start: int) -> None:
            part = slice(start, start + _ROWS_A_TASK)
            _vote(rows[part], self, np.empty(_LANES, np.uint32), out[part])

        WorkerPool(workers).map(vote, range(0, len(rows), _ROWS_A_TASK))
        return out / np.float32(len(self.roots))

    def is_sound(self, columns: int, classes: int) -> bool:
        """Say whether every path stays inside the arrays and ends. The kernel checks nothing."""
        count = len(self.features)
        shapes = [(self.roots.size,), (count,), (count,), (count, 2), (count, classes)]
        if [(a.dtype.name, a.shape) for a in self] != list(zip(_DTYPES, shapes, strict=True)):
            return False
        return bool(
            self.roots.size
            and max(self.roots.max(), self.children.max(initial=0)) < count
            and self.features.max() < columns
            and (self.children >= np.arange(count)[:, None]).all()
        )


_DTYPES = ("uint32", "uint32", "float64", "uint32", "float32")


def _grown(rows: Array, classes: Array, vary: Vary | None) -> Forest:
    """Grow each tree with scikit-learn, and join their nodes into one set of arrays."""
    # Slow to import; predicting needs none.
    from sklearn import config_context
    from sklearn.tree import ExtraTreeClassifier

    # scikit-learn takes a column that spans under 1e-7 for constant, whatever its unit.
    spans = np.ptp(rows, axis=0).astype(np.float64)
    units = 2.0 ** np.floor(np.log2(np.where(spans > 0, spans, 1)))
    rng = np.random.default_rng(0)
    # The seeds that `ExtraTreesClassifier` gives its trees.
    seeds = np.random.RandomState(0).randint(np.iinfo(np.int32).max, size=_TREES)
    copies = np.tile(np.arange(len(rows)), _VARIED_COPIES)
    scaled = (rows / units).astype(np.float32)
    parts = []
    root = 0
    for seed in seeds:
        own_rows = scaled
        own_classes = classes
        if vary:
            some = rng.permutation(copies)[:_MOST_VARIED_ROWS]
            own_rows = np.concatenate([scaled, vary(rows[some], rng) / units], dtype=np.float32)
            own_classes = np.concatenate([classes, classes[some]])
        # Its checks take longer than growing a small tree.
        with config_context(skip_parameter_validation=True):
            estimator = ExtraTreeClassifier(random_state=seed)
            tree = estimator.fit(own_rows, own_classes, check_input=False).tree_
        children = np.column_stack([tree.children_left, tree.children_right])
        # A leaf, whose children scikit-learn gives as -1, points at itself.
        children = root + np.where(children < 0, np.arange(len(children))[:, None], children)
        features = np.maximum(tree.feature, 0)
        thresholds = tree.threshold * units[features]
        parts.append(([root], features, thresholds, children, tree.value[:, 0]))
        root += len(children)
    arrays = zip(zip(*parts, strict=True), _DTYPES, strict=True)
    return Forest(*(np.concatenate(each).astype(dtype) for each, dtype in arrays))


def _some_of_each(classes: Array, among: Array, most: int) -> Array:
    """Choose at most so many rows of each class, among those with these numbers."""
    rng = np.random.default_rng(0)
    groups = (among[classes[among] == value] for value in np.unique(classes))
    return np.sort(np.concatenate([rng.permutation(group)[:most] for group in groups]))


def grow_forest(rows: Array, classes: Array, vary: Vary | None = None) -> Forest:
    """Learn the classes of rows. Columns of its probabilities are the classes in rising order.

    Of very many rows it learns a sample, and then also those that it still gets wrong. So it
    stays quick, and one corrected superpixel counts among thousands of accepted ones. With
    `vary`, each tree also learns its own varied copies of the rows.
    """
    chosen = _some_of_each(classes, np.arange(len(rows)), MOST_ROWS_A_CLASS)
    forest = _grown(rows[chosen], classes[chosen], vary)
    if len(chosen) < len(rows):
        wrong = np.unique(classes)[forest.predict_proba(rows).argmax(axis=1)] != classes
        if wrong.any():
            mistakes = _some_of_each(classes, np.flatnonzero(wrong), MOST_ROWS_A_CLASS // 2)
            chosen = np.concatenate([chosen, mistakes])
            forest = _grown(rows[chosen], classes[chosen], vary)
    return forest
