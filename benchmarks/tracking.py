"""Measure how well labels keep to a scene through time, and what a tracked frame costs."""

from functools import partial

import common
import numpy as np
from common import row, side_by_side, table

from napari_flic import flic, metrics

FRAMES = 51
NOISE = 0.02  # Of the image's range, and fresh in each frame.


def series(case, frames, drift):
    """Return a stack in which the scene moves left by `drift` pixels a frame, and its truth."""
    width = case.image.shape[1] - FRAMES
    clean, truth = (
        np.stack([each[:, t * drift : t * drift + width] for t in range(frames)])
        for each in (case.image, case.regions[0])
    )
    noisy = np.random.default_rng(0).normal(clean, NOISE * np.ptp(case.image))
    return noisy.astype(np.float32), truth


def measure(case, count, refine):
    segment = partial(flic, n_segments=count, refine=refine, axes="TYX", workers=1)
    still = segment(series(case, 11, 0)[0], track=True)
    stack, truth = series(case, FRAMES, 1)
    labels = segment(stack, track=True)
    follows = (labels[:-1, :, 1:] == labels[1:, :, :-1])[truth[:-1, :, 1:] > 0].mean()
    tracked, fresh = (
        metrics.undersegmentation_error(each[-1], truth[-1])
        for each in (labels, segment(stack[-1:]))
    )
    seconds = side_by_side(
        {track: partial(segment, track=track) for track in (True, False)}, 1, [stack[:15]]
    )
    return (
        (still[1:] == still[:-1]).mean(),
        follows,
        tracked / fresh,
        seconds[True] / seconds[False],
    )


def main(data):
    cases = common.micrographs(data, "nuclei2d")[::8]
    table(
        "Case",
        "Kept when still",
        "Nuclei's pixels kept in a drift",
        "UE after 50 frames, against fresh",
        "Time, against fresh",
    )
    for count, refine in ((500, False), (1500, False), (1500, True)):
        found = np.mean([measure(case, count, refine) for case in cases], axis=0)
        row(f"K={count}" + ", `refine`" * refine, *(f"{each:.2f}" for each in found))


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
