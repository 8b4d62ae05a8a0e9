"""The stages of a run, each with a sentence that says what it is for."""

import itertools
from typing import Literal, NamedTuple

from .log import Merging, SearchLog
from .timeline import Timeline

Kind = Literal["start", "search", "seeds", "merge", "polish", "result"]
_MERGE_STEPS = 24  # Enough to look like motion, and few enough to step through.
# The first part of a chapter's rank.
_START, _SEARCH, _CLEAN_UP, _RESULT = range(4)


class Chapter(NamedTuple):
    """One stage in one frame of a stack."""

    kind: Kind
    frame: int
    rank: tuple[int, int]  # Orders a frame's chapters, and pairs them with another run's.
    number: int  # The iteration from 0, or the first entry of the log's `clean_up`.
    steps: int
    title: str
    purpose: str

    @property
    def key(self) -> tuple[int, tuple[int, int]]:
        """The same for two runs' chapters that are shown side by side."""
        return self.frame, self.rank


def _start_purpose(timeline: Timeline, frame: int) -> str:
    """Say what a frame's search begins from, and why a grid has many more cells than wanted."""
    count = timeline.logs[frame].count
    wanted = timeline.counts[frame]
    origin = timeline.origins[frame]
    if origin == "grid" and count > 1.5 * wanted:
        return (
            f"The grid has {count:,} cells for {wanted:,} superpixels, because smaller cells "
            "find more edges, and merging then keeps the best of them."
        )
    return {
        "grid": "The image is cut into a grid, and each cell gets a seed: "
        "the mean colour and position of its pixels.",
        "given": "The search begins from the given labels, and each gets a seed: "
        "the mean colour and position of its pixels.",
        "previous": "This frame begins from the superpixels of the one before, "
        "so that each label follows its piece of the scene.",
    }[origin]


def _search_purpose(timeline: Timeline, frame: int, iteration: int) -> str:
    if timeline.logs[frame].inertia and not iteration:
        return (
            "Each outline pixel may join a neighbour, but only one whose seed is clearly nearer, "
            "so that noise alone changes no label."
        )
    if iteration:
        return (
            "Every superpixel gets another turn, since its neighbours and their seeds have moved."
        )
    how = "forward, then backward" if timeline.job.settings.back_and_forth else "forward twice"
    return (
        f"Each superpixel is scanned {how}, and each outline pixel joins "
        "the seed most like it in colour and place."
    )


def _clean_up_chapters(log: SearchLog, frame: int) -> list[Chapter]:
    """List a chapter for the merge, and one for the polishing sweeps on either side of it."""
    chapters: list[Chapter] = []
    has_merged = False
    entries = itertools.groupby(enumerate(log.clean_up), lambda entry: type(entry[1]))
    for _, group in entries:
        numbers = [number for number, _ in group]
        first = log.clean_up[numbers[0]]
        if isinstance(first, Merging):
            left = first.regions_before - first.merges
            purpose = (
                "The search leaves stray fragments, so small and similar neighbours merge "
                f"until {left:,} connected regions are left."
            )
            steps = min(_MERGE_STEPS, max(first.merges, 1))
            rank = (_CLEAN_UP, 1)
            chapters.append(Chapter("merge", frame, rank, numbers[0], steps, "Merge", purpose))
            has_merged = True
        else:
            purpose = (
                "Outline pixels move to the superpixel that suits their colour and surrounds "
                "them most, which smooths ragged outlines."
            )
            steps = len(numbers)
            rank = (_CLEAN_UP, 2 if has_merged else 0)
            chapters.append(Chapter("polish", frame, rank, numbers[0], steps, "Refine", purpose))
    return chapters


def chapters_of(timeline: Timeline) -> list[Chapter]:
    """List a run's chapters. A frame that is wholly masked has only its result."""
    chapters: list[Chapter] = []
    settings = timeline.job.settings
    for frame, log in enumerate(timeline.logs):
        if log.count:
            purpose = _start_purpose(timeline, frame)
            chapters.append(Chapter("start", frame, (_START, 0), 0, 1, "Start", purpose))
        for i in range(log.iterations):
            title = f"Iteration {i + 1}"
            purpose = _search_purpose(timeline, frame, i)
            passes = 2 * log.count
            chapters.append(Chapter("search", frame, (_SEARCH, 2 * i), i, passes, title, purpose))
            if not settings.joint:
                purpose = (
                    "With separate updates, the seeds wait until the iteration is over, "
                    "and only then move to the means of their pixels."
                )
                rank = (_SEARCH, 2 * i + 1)
                chapters.append(Chapter("seeds", frame, rank, i, 1, "Seeds", purpose))
        chapters += _clean_up_chapters(log, frame)
        purpose = "These are the superpixels that FLIC returns, each close to its mean colour."
        chapters.append(Chapter("result", frame, (_RESULT, 0), 0, 1, "Result", purpose))
    return chapters
