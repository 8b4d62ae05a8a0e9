"""Trees for images that are brighter or dimmer than those that were marked.

Plain brightness is good evidence under the light that a model was taught in, and misleads under
any other. So a second forest learns the same marks at many exposures, and judges the superpixels
whose surroundings are of a brightness that the marks did not cover. The choice is made for each
superpixel, so it is the same whether an image is seen whole or in parts.
"""

from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array

from .features import Columns
from .forest import Forest, grow_forest

# Of the logarithm of the exposure. One copy in eight is over ten times brighter or dimmer.
_EXPOSURE_DEVIATION = 1.5
_SLACK = 0.15  # A brightness that differs from a marked one by this share is as familiar.
_FIRST_SHARE_IN_COLOUR = 0.3  # Of the votes on a familiar superpixel of an RGB image.


class AnyExposure(NamedTuple):
    """The second forest, and the brightnesses between which the first one is used instead."""

    forest: Forest
    familiar: Array  # The lowest and the highest.

    @classmethod
    def learn(cls, rows: Array, classes: Array, columns: Columns) -> "AnyExposure":
        def at_other_exposures(some: Array, rng: np.random.Generator) -> Array:
            gains = np.exp(rng.normal(0, _EXPOSURE_DEVIATION, len(some)))
            return columns.exposed(some, gains, rng.random(len(some)))

        surroundings = columns.surroundings(rows)
        by_class = [surroundings[classes == value] for value in np.unique(classes)]
        # Where only one class was marked, the first forest would take everything for that class.
        lowest = sorted(each.min() for each in by_class)[1]
        highest = sorted(each.max() for each in by_class)[-2]
        familiar = np.array([lowest - _SLACK * abs(lowest), highest + _SLACK * abs(highest)], float)
        return cls(grow_forest(rows, classes, at_other_exposures), familiar)

    def votes(self, first: Forest, rows: Array, columns: Columns, workers: int) -> Array:
        """Return the votes on each row, of the forest that suits it."""
        surroundings = columns.surroundings(rows)
        is_familiar = (surroundings >= self.familiar[0]) & (surroundings <= self.familiar[1])
        if columns.rgb:
            # Stains differ between slides of the same brightness, so this forest always has a say.
            votes = self.forest.predict_proba(rows, workers)
            others = first.predict_proba(rows[is_familiar], workers)
            votes[is_familiar] += _FIRST_SHARE_IN_COLOUR * (others - votes[is_familiar])
            return votes
        votes = np.empty((len(rows), first.probabilities.shape[1]), np.float32)
        for forest, is_own in ((first, is_familiar), (self.forest, ~is_familiar)):
            votes[is_own] = forest.predict_proba(rows[is_own], workers)
        return votes
