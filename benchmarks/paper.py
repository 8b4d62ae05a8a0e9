"""Repeat the experiments of the FLIC paper on BSDS500, beside its published values."""

import functools

import common
from common import row, table
from harness import score

from napari_flic import flic

# Boundary recall and milliseconds by (K, connectivity): the paper's Table 1.
PUBLISHED = {
    (100, 1): (0.786, 34),
    (200, 1): (0.859, 35),
    (300, 1): (0.891, 36),
    (400, 1): (0.918, 38),
    (100, 2): (0.805, 54),
    (200, 2): (0.874, 56),
    (300, 2): (0.905, 59),
    (400, 2): (0.927, 61),
}
# Recall, error and accuracy by iterations: its section "Convergence Rate".
BY_ITERATION = {1: (0.835, 0.115, 0.941), 2: (0.859, 0.108, 0.945), 3: (0.860, 0.107, 0.946)}


def relative_times(images):
    """Time the published cases, against that of the default."""
    calls = {
        (count, connectivity): functools.partial(
            flic, n_segments=count, connectivity=connectivity, workers=1
        )
        for count, connectivity in PUBLISHED
    }
    seconds = common.side_by_side(calls, 1, images)
    return {case: each / seconds[200, 1] for case, each in seconds.items()}


def main(data, split):
    cases = common.annotated_photographs(data, split)

    @functools.cache
    def run(*options):
        return score(lambda case: flic(case.image, workers=1, **dict(options)), cases)

    def both(**options):
        """Score the search alone, which is the paper's algorithm, and with fragments merged."""
        defaults = {
            "n_segments": 200,
            "connectivity": 1,
            "max_num_iter": 2,
            "compactness": 5,
            "scan": "back-and-forth",
            "update": "joint",
        }
        given = sorted((defaults | options).items())
        return run(*given, ("enforce_connectivity", False)), run(*given)

    times = relative_times([case.image for case in cases[::2]])
    table("K", "Neighbours", "Paper's BR", "BR, search", "BR, merged", "Paper's time", "Our time")
    for (count, connectivity), (recall, time) in PUBLISHED.items():
        raw, merged = both(n_segments=count, connectivity=connectivity)
        row(
            count,
            4 * connectivity,
            recall,
            raw["BR"],
            merged["BR"],
            f"{time / PUBLISHED[200, 1][1]:.2f}",
            f"{times[count, connectivity]:.2f}",
        )

    def triple(values):
        return ", ".join(f"{value:.3f}" for value in values)

    def triples(**options):
        return [triple(found[key] for key in ("BR", "UE", "ASA")) for found in both(**options)]

    table("Iterations", "Paper's BR, UE, ASA", "Search", "Merged")
    for iterations, published in BY_ITERATION.items():
        row(iterations, triple(published), *triples(max_num_iter=iterations))
    table("Variant, K=200", "BR, UE, ASA of the search", "Merged", "Contour density, merged")
    variants = [{"compactness": m} for m in (1, 5, 10, 20, 40)] + [
        {"scan": "forward"},
        {"init": "gradient"},
    ]
    for options in variants + [{"update": "separate", "max_num_iter": n} for n in (2, 4)]:
        name = ", ".join(f"`{key}={value!r}`" for key, value in options.items())
        row(name, *triples(**options), both(**options)[1]["density"])


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--split", default="train", help="Its 200 images match the paper's number.")
    main(**vars(parser.parse_args()))
