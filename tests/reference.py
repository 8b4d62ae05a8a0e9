"""Algorithm 1 and the merge in plain Python, to hold the tuned kernels to.

The search shares only its input with the engine: the features, the grid and the weights. Labels can
agree exactly only if near ties fall alike, so it also rounds as the engine does: to float32,
and adding a distance's terms in the same order.
"""

import itertools
from collections import Counter

import numpy as np

f32 = np.float32


def excess_distance(point, seed, own_seed, weights):
    """Return how much greater the squared distance to `seed` is than that to `own_seed`."""
    gaps = (np.pad(f32(point) * weights - each, (0, -len(point) % 8)) for each in (seed, own_seed))
    to_seed, to_own = (sum((gap * gap).reshape(-1, 8)) for gap in gaps)
    s = to_seed - to_own
    return ((s[0] + s[2]) + (s[1] + s[3])) + ((s[4] + s[6]) + (s[5] + s[7]))


def search(features, grid, weights, iterations, connectivity, init, scan, update):
    """Return the labels. `features` is (Z, Y, X, C); `grid` is (Z, Y, X) with 0 for masked."""
    labels = {p: int(label) for p, label in np.ndenumerate(grid) if label}
    points = {p: np.array([*p, *features[p]], np.int64) for p in labels}
    superpixels = sorted(set(labels.values()))
    steps = list(itertools.product((-1, 0, 1), repeat=3))

    def members(k):
        return sorted(p for p in labels if labels[p] == k)

    def around(p, offsets):
        shifted = (tuple(a + b for a, b in zip(p, step, strict=True)) for step in offsets)
        return [q for q in shifted if q in labels]

    def gradient(p):
        total = 0
        for step in np.eye(3, dtype=int):
            before, after = ((around(p, [side]) or [p])[0] for side in (-step, step))
            total += ((points[after][3:] - points[before][3:]) ** 2).sum()
        return total

    def seed_of(k):
        return f32(sums[k]) * (weights / f32(sizes[k]))

    sizes = {k: len(members(k)) for k in superpixels}
    sums = {k: sum(points[p] for p in members(k)) for k in superpixels}
    if init == "gradient":
        for k in superpixels:
            centre = sums[k][:3] // sizes[k]
            near = [p for p in around(centre, [(0, 0, 0), *steps]) if labels[p] == k]
            if near:
                sums[k] = points[min(near, key=gradient)] * sizes[k]
    seeds = {k: seed_of(k) for k in superpixels}

    neighbourhood = [step for step in steps if 0 < sum(map(abs, step)) <= connectivity]
    for _ in range(iterations):
        for k, backward in itertools.product(superpixels, (False, scan == "back-and-forth")):
            for p in members(k)[:: -1 if backward else 1]:
                candidates = [k, *(labels[q] for q in around(p, neighbourhood))]
                excess = [
                    excess_distance(points[p], seeds[j], seeds[k], weights) for j in candidates
                ]
                best = candidates[np.argmin(excess)]
                if best != k and sizes[k] > 1:
                    labels[p] = best
                    for j, sign in ((k, -1), (best, 1)):
                        sizes[j] += sign
                        sums[j] = sums[j] + sign * points[p]
                        if update == "joint":
                            seeds[j] = seed_of(j)
        if update == "separate":
            sums = {k: sum(points[p] for p in members(k)) for k in superpixels}
            seeds = {k: seed_of(k) for k in superpixels}

    result = np.zeros_like(grid)
    for p, label in labels.items():
        result[p] = label
    return result


def merge_costs(regions, features, cost):
    """Return the cost of merging each pair of neighbours, with everything measured afresh.

    `cost(a, b, border, contrast)` takes two regions as (their pixels' features, their surface).
    """
    borders, contrasts, surfaces = Counter(), Counter(), Counter()
    for axis in range(regions.ndim):
        along, values = np.moveaxis(regions, axis, 0), np.moveaxis(features, axis, 0)
        differs = along[:-1] != along[1:]
        steps = np.linalg.norm(values[:-1] - values[1:], axis=-1)[differs]
        for a, b, step in zip(along[:-1][differs], along[1:][differs], steps, strict=True):
            borders[min(a, b), max(a, b)] += 1
            contrasts[min(a, b), max(a, b)] += step
            surfaces.update([a, b])
    measured = {k: (features[regions == k], surfaces[k]) for k in surfaces}
    return {
        (a, b): cost(measured[a], measured[b], border, contrasts[a, b] / border)
        for (a, b), border in borders.items()
    }
