"""Turn 50,000 superpixels into GeoJSON, beside scikit-image's contours of each region."""

import json

import common
import numpy as np
from common import row, table, timed
from scipy import ndimage
from skimage.measure import find_contours

from napari_flic import flic, polygons

COUNT = 50_000


def contours(labels):
    return [
        find_contours(np.pad(labels[box] == label, 1), 0.5)
        for label, box in enumerate(ndimage.find_objects(labels), 1)
    ]


def main(data):
    polygons(np.ones((2, 2), np.int32))  # Compiles the kernel.
    table(
        f"{COUNT:,} superpixels", "`polygons`", "`json.dumps`", "Size", "`find_contours`", "Ratio"
    )
    for side in (2048, 4096):
        labels = flic(common.mosaic(data, side), COUNT)
        ours, collection = timed(lambda labels=labels: polygons(labels))
        dumping, text = timed(lambda found=collection: json.dumps(found, separators=(",", ":")))
        size = len(text)
        del collection, text
        theirs, _ = timed(lambda labels=labels: contours(labels))
        times = [f"{seconds:.1f} s" for seconds in (ours, dumping, theirs)]
        row(f"{side}²", *times[:2], f"{size / 1e6:.0f} MB", times[2], f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main(common.parser(__doc__).parse_args().data)
