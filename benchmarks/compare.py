"""Compare time and quality with other methods at equal actual counts, and draw the plots."""

import itertools
from pathlib import Path

import common
import matplotlib.pyplot as plt
import numpy as np
import peers
from common import ms, row, table
from harness import score

from napari_flic import flic

COUNTS = (100, 200, 400, 800)
AT = 200
MICROSCOPY = {"nuclei2d": 1500, "em2d": 1000, "histology": 1500, "volumes": 1000}
TITLES = {
    "BR": "Boundary recall ↑",
    "UE": "Undersegmentation error ↓",
    "density": "Contour density",
}


def request_for(method, cases, count):
    """Find the request that gives about `count` labels: few methods give what is asked."""
    request, tried = count, {}
    for _ in range(4):
        actual = np.mean([len(np.unique(method(case.image, request))) for case in cases[::10]])
        tried[request] = abs(np.log(actual / count))
        request *= count / actual
    return min(tried, key=tried.get)


def at_count(curve, key):
    """Interpolate a method's results to exactly `AT` superpixels."""
    return float(
        np.interp(np.log(AT), [np.log(each["K"]) for each in curve], [each[key] for each in curve])
    )


def plot(curves, path):
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    for (name, curve), marker in zip(curves.items(), "osv^<>DPX*", strict=True):
        look = {"marker": marker, "linewidth": 2.6 if "FLIC" in name else 1}
        for key, panel in zip(TITLES, axes.flat, strict=False):
            (line,) = panel.plot(
                [each["K"] for each in curve], [each[key] for each in curve], **look
            )
            panel.set(title=TITLES[key], xscale="log", xlabel="Superpixels made")
            panel.set_xticks(COUNTS, map(str, COUNTS))
            panel.minorticks_off()
        axes[1, 1].plot(
            1000 * at_count(curve, "seconds"),
            at_count(curve, "UE"),
            marker,
            color=line.get_color(),
            label=name,
            markersize=9,
        )
    axes[1, 1].set(
        title=f"Error against time, at {AT} superpixels",
        xscale="log",
        xlabel="Milliseconds, one thread",
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


def photographs(data, split, path):
    cases, curves = common.annotated_photographs(data, split), {}
    table(f"Method, at K={AT}", "BR", "UE", "ASA", "Contour density", "Pieces", "Time")
    for name, method in peers.METHODS.items():
        requests = sorted({request_for(method, cases, count) for count in COUNTS})
        curves[name] = curve = [
            score(lambda case, m=method, r=request: m(case.image, r), cases) for request in requests
        ]
        row(
            name,
            *(at_count(curve, key) for key in ("BR", "UE", "ASA", "density")),
            round(at_count(curve, "pieces")),
            ms(at_count(curve, "seconds")),
        )
    plot(curves, path)


def microscopy(data):
    table(
        "Set",
        "K",
        "FLIC's UE",
        "Adaptive",
        "scikit-image, default",
        "scikit-image, best",
        "Its compactness, sigma, count",
    )
    for name, count in MICROSCOPY.items():
        cases = common.micrographs(data, name)
        ours = [
            score(
                lambda c, k=count, a=adaptive: flic(c.image, k, adaptive=a, spacing=c.spacing),
                cases,
            )["UE"]
            for adaptive in (False, True)
        ]
        sweep = {
            (m, s): score(
                lambda c, k=count, m=m, s=s: peers.skimage_slic(
                    c.image, k, c.spacing, compactness=m, sigma=s
                ),
                cases,
            )
            for m, s in itertools.product(
                (10, 20, 40) if name == "histology" else (0.03, 0.1, 0.3, 10), (0, 1, 2)
            )
        }
        best = min(sweep, key=lambda key: sweep[key]["UE"])
        row(
            name,
            count,
            *ours,
            sweep[10, 0]["UE"],
            sweep[best]["UE"],
            f"{best[0]}, {best[1]}, {sweep[best]['K']:.0f}",
        )


if __name__ == "__main__":
    parser = common.parser(__doc__)
    parser.add_argument("--split", default="val", help="FLIC's constants were tuned on train.")
    parser.add_argument(
        "--plot", type=Path, default=Path(__file__).parents[1] / "docs/images/comparison.png"
    )
    arguments = parser.parse_args()
    photographs(arguments.data, arguments.split, arguments.plot)
    microscopy(arguments.data)
