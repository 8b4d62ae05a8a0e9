"""Two runs on one image: the pairs that the paper argues about, and what to call each run."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from napari_flic._base.errors import InputError
from napari_flic._segment.job import Job
from napari_flic._segment.options import DESCRIPTIONS

from .timeline import Timeline

Argument = Literal["scan", "update"]
_TITLES = {
    "back-and-forth": "Back and forth",
    "forward": "Forward only",
    "joint": "Joint updates",
    "separate": "Separate updates",
}


def counterpart(job: Job, option: str) -> Job:
    """Return the same job with the other choice of `scan` or of `update`."""
    options = job.options
    settings = job.settings
    if option == "scan":
        settings = dataclasses.replace(settings, back_and_forth=not settings.back_and_forth)
        options = dataclasses.replace(
            options, scan="back-and-forth" if settings.back_and_forth else "forward"
        )
    elif option == "update":
        settings = dataclasses.replace(settings, joint=not settings.joint)
        options = dataclasses.replace(options, update="joint" if settings.joint else "separate")
    else:
        raise InputError(f"Compare with 'scan', 'update' or another recording, not {option!r}.")
    return dataclasses.replace(job, options=options, settings=settings)


def _is_comparable(first: Timeline, second: Timeline) -> bool:
    """Say whether two runs have labels of one shape, so that they can play side by side."""
    same_axes = first.job.layout.label_axes == second.job.layout.label_axes
    return same_axes and first.result.shape == second.result.shape


def is_of_same_image(first: Timeline, second: Timeline) -> bool:
    """Say whether two runs segmented the same pixels, and can play side by side."""
    same_pixels = np.array_equal(first.job.image, second.job.image, equal_nan=True)
    return same_pixels and _is_comparable(first, second)


def check_comparable(first: Timeline, second: Timeline) -> None:
    """Refuse two runs that cannot play side by side."""
    one = first.job.layout
    other = second.job.layout
    if not _is_comparable(first, second):
        raise InputError(
            f"Cannot compare a run of shape {first.result.shape} ({one.label_axes}) with one of "
            f"shape {second.result.shape} ({other.label_axes}). Record both on the same image."
        )


def argument_of(timelines: Sequence[Timeline]) -> str:
    """Say how two searches differ, if it is in a way that the paper argues about."""
    first = timelines[0].job.settings
    last = timelines[-1].job.settings
    if first.back_and_forth != last.back_and_forth:
        return (
            "Neighbours flood in along a pass. Going back lets in those below and to the right, "
            "which a second forward pass hardly does."
        )
    if first.joint != last.joint:
        return (
            "With joint updates, seeds follow every move, so later pixels choose better. "
            "With separate ones, they wait for the iteration's end."
        )
    return ""


def titles_of(timelines: Sequence[Timeline]) -> list[str]:
    """Name each of two runs by the options in which they differ. A single run needs no name."""
    if len(timelines) == 1:
        return [""]
    options = [vars(timeline.job.options) for timeline in timelines]
    differing = [
        name
        for name in DESCRIPTIONS
        if name != "workers" and not np.array_equal(options[0][name], options[1][name])
    ]
    titles = [
        ", ".join(_TITLES.get(own[name], f"{name}={own[name]!r}") for name in differing)
        for own in options
    ]
    return titles if differing else ["First run", "Second run"]
