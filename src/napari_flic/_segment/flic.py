"""The main function."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from napari_flic._base.axes import ChannelAxis

from .frames import number_across_frames, run
from .job import Job
from .options import DEFAULTS, Init, IntensityRange, Scan, Sigma, Update


def flic(
    image: ArrayLike,
    n_segments: int | None = DEFAULTS.n_segments,
    compactness: float = DEFAULTS.compactness,
    *,
    size: float | None = DEFAULTS.size,
    max_num_iter: int = DEFAULTS.max_num_iter,
    connectivity: int = DEFAULTS.connectivity,
    refine: bool = DEFAULTS.refine,
    adaptive: bool = DEFAULTS.adaptive,
    sigma: Sigma = DEFAULTS.sigma,
    intensity_range: IntensityRange = DEFAULTS.intensity_range,
    spacing: Sequence[float] | None = None,
    mask: ArrayLike | None = None,
    start: ArrayLike | None = None,
    track: bool = DEFAULTS.track,
    channel_axis: ChannelAxis = "auto",
    axes: str | None = None,
    convert2lab: bool | None = DEFAULTS.convert2lab,
    enforce_connectivity: bool = DEFAULTS.enforce_connectivity,
    start_label: int = DEFAULTS.start_label,
    init: Init = DEFAULTS.init,
    scan: Scan = DEFAULTS.scan,
    update: Update = DEFAULTS.update,
    workers: int | None = DEFAULTS.workers,
    progress: Callable[[float], object] | None = None,
) -> NDArray[np.int32]:
    """Divide an image into superpixels by Fast Linear Iterative Clustering [1]_.

    Parameters
    ----------
    image : array_like
        A 2D image, a volume or a stack of either, with any number of channels and any real
        dtype. It is never changed. Lazy arrays are loaded one frame at a time.
    n_segments : int, optional
        The exact number of superpixels in each frame; 200 unless `size` is given. It is cut
        to the number of pixels, and raised to the number of islands in `mask`.
    compactness : float
        Higher gives squarer superpixels; lower follows faint edges. Intensities are scaled
        first, so 2 to 20 suits every dtype, exposure and number of channels.
    size : float, optional
        The mean width of a superpixel, in the units of `spacing`, instead of `n_segments`.
    max_num_iter : int
        How many times each superpixel is scanned.
    connectivity : {1, 2, 3}
        The neighbours that a pixel consults: 4, 8 and 8 in 2D; 6, 18 and 26 in 3D.
    refine : bool
        Polish the outlines, and merge rings, slivers and specks. It takes 2 to 3 times as long.
    adaptive : bool
        Seed densely and then merge, which puts more superpixels where there is detail.
    sigma : float, sequence of float or "auto"
        Gaussian smoothing. One number counts pixels of the finest axis, and reaches equally far
        in physical space along the others; a sequence counts pixels along each spatial axis.
        "auto" follows the measured noise, and is 0 for clean images.
    intensity_range : (low, high), or a pair for each channel, optional
        The values that count as black and white; those outside are clipped. By default they are
        measured, ignoring hot pixels and padding.
    spacing : sequence of float, optional
        The pixel size along each spatial axis, in the image's order and in any one unit.
    mask : array_like, optional
        Nonzero where to segment. It has the shape of the result, or of one frame.
    start : array_like of int, optional
        Labels to begin from instead of a grid, in the shape of the result or of one frame. Each
        connected region of one value, 0 included, is a superpixel and keeps that value.
    track : bool
        Start each frame along T from the one before. Every frame then has the same labels, and
        each stays with its part of the scene.
    channel_axis : int, None or "auto"
        "auto" takes a last axis of 3 or 4 for RGB(A), and other 2D and 3D images for grey.
    axes : str, optional
        A letter for each axis, such as "TZCYX": Z, Y and X are space, C is channels, S is RGB(A)
        samples, and any other letter counts independent frames.
    convert2lab : bool, optional
        Whether to compare colours in CIELAB. By default, RGB is and other channels are not.
    enforce_connectivity : bool
        Merge fragments until each label is one face-connected region. False returns the
        search's own result, with one label for each seed.
    start_label : int
        The first label. With 0, the pixels left out get -1.
    init : {"centroid", "gradient"}
        Where in its grid cell a seed starts.
    scan : {"back-and-forth", "forward"}
        The directions of the two passes over each superpixel.
    update : {"joint", "separate"}
        Whether seeds move with every pixel, or after each iteration.
    workers : int, optional
        Threads to use on a large image or a stack; all cores by default. The labels do not
        depend on it.
    progress : callable, optional
        Called on this thread with the fraction done, from 0 to 1. Raise in it to cancel.

    Returns
    -------
    labels : ndarray of int32
        The image's shape without its channels. Labels run from `start_label` without gaps and
        are unique across frames, unless `start` or `track` decides them. Masked, fully
        transparent, NaN and infinite pixels get 0.

    Raises
    ------
    ValueError, TypeError
        If an argument is wrong.
    MemoryError
        Before loading an image that is too large for memory; use `flic_chunked` for it.

    References
    ----------
    .. [1] Zhao, Ren, Hou, Cheng and Rosin, "FLIC: Fast Linear Iterative Clustering with Active
       Search", AAAI 2018.

    Examples
    --------
    >>> from skimage.data import astronaut
    >>> int(flic(astronaut(), n_segments=300).max())
    300
    """
    job = Job.of(
        image,
        n_segments=n_segments,
        compactness=compactness,
        size=size,
        max_num_iter=max_num_iter,
        connectivity=connectivity,
        refine=refine,
        adaptive=adaptive,
        sigma=sigma,
        intensity_range=intensity_range,
        spacing=spacing,
        mask=mask,
        start=start,
        track=track,
        channel_axis=channel_axis,
        axes=axes,
        convert2lab=convert2lab,
        enforce_connectivity=enforce_connectivity,
        start_label=start_label,
        init=init,
        scan=scan,
        update=update,
        workers=workers,
    )
    volumes, counts, _ = run(job, progress)
    return number_across_frames(job, volumes, counts)
