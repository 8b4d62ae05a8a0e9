"""Other ways to see a result: mean colours, seeds, the neighbour graph, and its errors."""

import numpy as np
import pandas as pd
from scipy import sparse

from napari_flic import metrics
from napari_flic._base.arrays import Array
from napari_flic._base.errors import InputError
from napari_flic._measure.overlap import leaks
from napari_flic._measure.regions import adjacency
from napari_flic._render.picture import display_range, to_rgb
from napari_flic._segment.source import ImageSource


def _by_label(table: pd.DataFrame, values: Array, labels: Array) -> Array:
    """Return an array in which a label is the index of its row's values."""
    highest = max(int(labels.max()), int(table["label"].to_numpy().max(initial=0)))
    lookup = np.zeros((highest + 1, *values.shape[1:]), values.dtype)
    lookup[table["label"]] = values
    return lookup


def mean_colours(source: ImageSource, table: pd.DataFrame, labels: Array) -> Array:
    """Paint each superpixel with its mean: in the image's values if grey, else as RGB."""
    means = table.filter(like="intensity_mean").to_numpy(np.float32)
    if means.shape[1] == 1:
        return np.asarray(_by_label(table, means[:, 0], labels)[labels])
    is_rgb = "S" in source.axes and means.shape[1] in (3, 4)
    means = means[None, :, : 3 if is_rgb else None]
    colours = to_rgb(means, display_range(means[None], is_rgb))[0]
    return np.asarray(_by_label(table, colours, labels)[labels])


def centres(source: ImageSource, table: pd.DataFrame) -> Array:
    """Return each row's centroid, in indices of the labels."""
    spatial = source.layout.spatial_axes
    columns = []
    for axis in source.layout.label_axes:
        if axis in spatial:
            number = spatial.index(axis)
            columns.append(table[f"centroid-{number}"] / source.spacing[number])
        else:
            columns.append(table[axis.lower()])
    return np.column_stack(columns)


def neighbour_graph(source: ImageSource, table: pd.DataFrame, labels: Array) -> Array:
    """Return a line between the centres of each touching pair, as (lines, 2 ends, coordinates)."""
    pairs = sparse.triu(adjacency(labels, axes=source.layout.label_axes), format="coo")
    places = _by_label(table, centres(source, table), labels)
    return np.stack([places[pairs.row], places[pairs.col]], axis=1)


def compare(source: ImageSource, labels: Array, truth: Array) -> tuple[dict[str, float], Array]:
    """Return the metrics, averaged over frames, and which pixels leak across true boundaries."""
    layout = source.layout
    rows = []
    leaking = np.zeros(labels.shape, np.uint8)
    for frame in np.ndindex(layout.shape_of(layout.frame_axes)):
        index = layout.frame_index(frame, layout.label_axes)
        ours = labels[index]
        true = truth[index]
        inside = ours != 0
        if not inside.any():
            continue
        leaking[index] = leaks(ours, true) & inside
        image = layout.to_volume(source.image[layout.frame_index(frame, layout.axes)])
        volume = layout.to_volume(ours, channels=False)
        accuracy = metrics.achievable_segmentation_accuracy(ours, true, mask=inside)
        explained = metrics.explained_variation(
            volume, np.moveaxis(image, -1, 0), channel_axis=0, mask=volume
        )
        rows.append(
            {
                "Boundary recall": metrics.boundary_recall(ours, true, mask=inside),
                "Undersegmentation error": metrics.undersegmentation_error(ours, true, mask=inside),
                "Achievable accuracy": accuracy,
                "Explained variation": explained,
                "Compactness": metrics.compactness(ours, mask=inside),
                "Contour density": metrics.contour_density(ours, mask=inside),
            }
        )
    if not rows:
        raise InputError("There are no superpixels to compare. Widen the mask and run again.")
    return {name: float(np.mean([row[name] for row in rows])) for name in rows[0]}, leaking
