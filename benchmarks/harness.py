"""Score a method on annotated images."""

import numpy as np
from skimage.measure import label as connected_components

from napari_flic import metrics


def count_pieces(labels):
    return connected_components(labels.astype(np.int64) + 2, connectivity=1).max()


def score(segment, cases):
    """Return means over images. Recall is pooled over all annotations, as in the paper."""
    rows, found, wanted = [], 0, 0
    for case in cases:
        labels = segment(case)
        rows.append(
            {
                "K": len(np.unique(labels)),
                "pieces": count_pieces(labels),
                "UE": np.mean(
                    [metrics.undersegmentation_error(labels, truth) for truth in case.regions]
                ),
                "ASA": np.mean(
                    [
                        metrics.achievable_segmentation_accuracy(labels, truth)
                        for truth in case.regions
                    ]
                ),
                "density": metrics.contour_density(labels),
            }
        )
        for boundary in case.boundaries:
            length = np.count_nonzero(boundary)
            found += length * metrics.matched_boundary_recall(
                labels, boundary, truth_is_boundary=True
            )
            wanted += length
    return {key: float(np.mean([each[key] for each in rows])) for key in rows[0]} | {
        "BR": found / max(wanted, 1)
    }
