"""Small runs of every variant, for the tests of frames and of the players."""

import functools

import numpy as np
from helpers import patches, texture

from napari_flic import record
from napari_flic._replay.storyline import Storyline

IMAGE = texture((24, 30))
CASES = {
    "plane": (IMAGE, {}),
    "eight neighbours": (IMAGE, {"connectivity": 2}),
    "forward": (IMAGE, {"scan": "forward"}),
    "adaptive": (IMAGE, {"adaptive": True}),
    "unmerged": (IMAGE, {"enforce_connectivity": False}),
    "masked": (IMAGE, {"mask": IMAGE > 0.3, "start_label": 7}),
    "volume": (texture((6, 10, 12)), {"spacing": (2, 1, 1)}),
    "stack": (texture((14, 2, 9, 12)), {"axes": "XTCY"}),
}
ALL_CASES = CASES | {
    "gradient": (IMAGE, {"init": "gradient"}),
    "separate": (IMAGE, {"update": "separate"}),
    "both": (IMAGE, {"init": "gradient", "update": "separate"}),
}
GIVEN = patches((24, 30), 7)[0] * 5  # The numbers have gaps, and include 0.
DRIFTING = np.stack([np.roll(IMAGE, shift, axis=1) for shift in range(3)])
PLAYED_CASES = ALL_CASES | {
    "colour": (texture((20, 22, 3)), {}),
    "refined": (IMAGE, {"refine": True}),
    "refined volume": (texture((6, 10, 12)), {"refine": True, "connectivity": 2}),
    "given": (IMAGE, {"start": GIVEN, "n_segments": None, "mask": IMAGE > 0.1}),
    "tracked": (DRIFTING, {"axes": "TYX", "track": True, "refine": True}),
    "side view": (IMAGE, {"axes": "XZ", "spacing": (1, 2), "start_label": 0}),
    "empty frame": (DRIFTING, {"axes": "TYX", "mask": DRIFTING * [[[1]], [[0]], [[1]]] > 0}),
    "no iterations": (IMAGE, {"max_num_iter": 0}),
    "all masked": (IMAGE, {"mask": IMAGE > 2}),
}


@functools.cache
def recorded(case):
    image, options = PLAYED_CASES[case]
    return record(image, **{"n_segments": 9} | options)


def storyline_of(recording) -> Storyline:
    return recording._storyline()
