"""The order in which regions merge, from which the labels at any count can be read."""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .jit import inlined, kernel
from .simd import at, put

_NEVER = np.iinfo(np.int32).max


class Tree(NamedTuple):
    """The order of merges. A region is always absorbed by one with a lower number."""

    absorbed_by: Array  # (regions + 1,) int32
    absorbed_at: Array  # (regions + 1,) int32: how many merges came before

    @classmethod
    def of(cls, nodes: int) -> "Tree":
        """Start with no merges among `nodes` regions, the outside included."""
        return cls(np.zeros(nodes, np.int32), np.full(nodes, _NEVER, np.int32))

    def cut(self, count: int) -> Array:
        """Map each region to its label once `count` remain, or as few as can. 0 maps to 0."""
        labels = np.empty(len(self.absorbed_by), np.int32)
        merges = max(0, len(labels) - 1 - count)
        _number_survivors(self, merges, labels)
        return labels


@kernel
def _number_survivors(tree: Tree, merges: int, labels: Array) -> None:
    count = 0
    for region in range(len(labels)):
        if at(tree.absorbed_at, region) < merges:
            put(labels, region, at(labels, at(tree.absorbed_by, region)))
        else:
            put(labels, region, count)
            count += 1


@inlined
def find_root(parents: Array, node: int) -> int:
    """Return a node's root in a union-find forest, and shorten the path to it."""
    parent: int = at(parents, node)
    while at(parents, parent) != parent:
        put(parents, node, at(parents, parent))
        node = parent
        parent = at(parents, parent)
    return parent
