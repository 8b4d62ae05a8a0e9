"""Each method as a function from an image and a count to connected labels, on one thread."""

import cv2
import numpy as np
import SimpleITK as sitk
from fast_slic.avx2 import SlicAvx2
from skimage import segmentation

from napari_flic import flic

cv2.setNumThreads(1)
sitk.ProcessObject.SetGlobalDefaultNumberOfThreads(1)


def fast_slic(image, count, threads=1):
    return SlicAvx2(num_components=round(count), num_threads=threads).iterate(image)


def skimage_slic(image, count, spacing=None, **options):
    is_rgb = image.ndim == 3 and image.shape[-1] == 3
    relative = spacing and np.divide(spacing, min(spacing))
    return segmentation.slic(
        image, round(count), channel_axis=-1 if is_rgb else None, spacing=relative, **options
    )


def felzenszwalb(image, count):
    size = image[..., 0].size / count
    return segmentation.felzenszwalb(image, scale=size / 8, sigma=0.8, min_size=round(size / 8))


def _opencv_clustering(create):
    def segment(image, count):
        method = create(
            cv2.cvtColor(image, cv2.COLOR_RGB2Lab), round((image[..., 0].size / count) ** 0.5)
        )
        method.iterate(10)
        method.enforceLabelConnectivity()
        return method.getLabels()

    return segment


def opencv_seeds(image, count):
    method = cv2.ximgproc.createSuperpixelSEEDS(image.shape[1], image.shape[0], 3, round(count), 4)
    method.iterate(cv2.cvtColor(image, cv2.COLOR_RGB2Lab), 4)
    return method.getLabels()


def opencv_scan_segment(image, count):
    method = cv2.ximgproc.createScanSegment(image.shape[1], image.shape[0], round(count), 1, True)
    method.iterate(cv2.cvtColor(image, cv2.COLOR_RGB2Lab))
    return method.getLabels()


def simpleitk_slic(image, count):
    is_rgb = image.shape[-1] == 3
    pixels = cv2.cvtColor(image, cv2.COLOR_RGB2Lab) if is_rgb else image
    source = sitk.GetImageFromArray(pixels, isVector=is_rgb)
    step = round((source.GetNumberOfPixels() / count) ** (1 / source.GetDimension()))
    return sitk.GetArrayFromImage(
        sitk.SLIC(source, [step] * source.GetDimension(), 25 if is_rgb else 10)
    )


METHODS = {
    "FLIC": lambda image, count: flic(image, round(count), workers=1),
    "FLIC, adaptive": lambda image, count: flic(image, round(count), adaptive=True, workers=1),
    "FLIC, refined": lambda image, count: flic(image, round(count), refine=True, workers=1),
    "FLIC, refined and adaptive": lambda image, count: flic(
        image, round(count), refine=True, adaptive=True, workers=1
    ),
    "fast-slic": fast_slic,
    "scikit-image SLIC": skimage_slic,
    "scikit-image Felzenszwalb": felzenszwalb,
    "OpenCV SLIC": _opencv_clustering(
        lambda lab, step: cv2.ximgproc.createSuperpixelSLIC(lab, cv2.ximgproc.SLIC, step, 25.0)
    ),
    "OpenCV LSC": _opencv_clustering(cv2.ximgproc.createSuperpixelLSC),
    "OpenCV SEEDS": opencv_seeds,
    "OpenCV ScanSegment": opencv_scan_segment,
    "SimpleITK SLIC": simpleitk_slic,
}
