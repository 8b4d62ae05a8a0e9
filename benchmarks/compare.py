"""Compare time and quality with other methods at equal actual counts, and draw the plots."""

import itertools
import json
from functools import partial
from pathlib import Path

import common
import matplotlib.pyplot as plt
import numpy as np
import peers
from common import row, table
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


def plot(curves, times, path):
    figure, axes = plt.subplots(2, 2, figsize=(10, 8), layout="constrained")
    colours, numbers = plt.get_cmap("tab20"), iter([*range(0, 20, 2), 1, 3])
    for (name, curve), marker in zip(curves.items(), "osphv^<>DPX*", strict=True):
        look = {
            "color": colours(next(numbers)),
            "marker": marker,
            "linewidth": 2.6 if "FLIC" in name else 1,
        }
        for key, panel in zip(TITLES, axes.flat, strict=False):
            (line,) = panel.plot(
                [each["K"] for each in curve], [each[key] for each in curve], **look
            )
            panel.set(title=TITLES[key], xscale="log", xlabel="Superpixels made")
            panel.set_xticks(COUNTS, map(str, COUNTS))
            panel.minorticks_off()
        axes[1, 1].plot(
            times[name],
            at_count(curve, "UE"),
            marker,
            color=line.get_color(),
            label=name,
            markersize=9,
        )
    axes[1, 1].set(
        title=f"Error against time, at {AT} superpixels",
        xscale="log",
        xlabel="Time on one thread, FLIC = 1",
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


def curves_of(cases, store):
    """Score each method at several counts. Scores that the file `store` holds are used again."""
    curves = json.loads(store.read_text()) if store and store.exists() else {}
    for name, method in peers.METHODS.items():
        if name not in curves:
            requests = sorted({request_for(method, cases, count) for count in COUNTS})
            curves[name] = [
                score(lambda case, m=method, r=request: m(case.image, r), cases)
                | {"request": request}
                for request in requests
            ]
            if store:
                store.write_text(json.dumps(curves))
    return curves


def photographs(data, split, path, store):
    cases = common.annotated_photographs(data, split)
    curves = curves_of(cases, store)
    calls = {
        name: partial(method, count=at_count(curves[name], "request"))
        for name, method in peers.METHODS.items()
    }
    seconds = common.side_by_side(calls, 1, [case.image for case in cases[::4]])
    times = {name: each / seconds["FLIC"] for name, each in seconds.items()}
    table(f"Method, at K={AT}", "BR", "UE", "ASA", "Contour density", "Pieces", "Time, FLIC = 1")
    for name, curve in curves.items():
        scores = (at_count(curve, key) for key in ("BR", "UE", "ASA", "density"))
        row(name, *scores, round(at_count(curve, "pieces")), f"{times[name]:.1f}")
    plot(curves, times, path)


def microscopy(data):
    modes = {"FLIC": {}, "Adaptive": {"adaptive": True}, "Refined": {"refine": True}}
    table(
        "Set",
        "K",
        *modes,
        "scikit-image, default",
        "scikit-image, best",
        "Its compactness, sigma, count",
    )
    for name, count in MICROSCOPY.items():
        cases = common.micrographs(data, name)
        ours = [
            score(lambda c, k=count, o=options: flic(c.image, k, spacing=c.spacing, **o), cases)[
                "UE"
            ]
            for options in modes.values()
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
    parser.add_argument(
        "--scores", type=Path, help="A file that keeps the photographs' scores for the next run."
    )
    parser.add_argument("--only", choices=["photographs", "microscopy"])
    arguments = parser.parse_args()
    if arguments.only != "microscopy":
        photographs(arguments.data, arguments.split, arguments.plot, arguments.scores)
    if arguments.only != "photographs":
        microscopy(arguments.data)
