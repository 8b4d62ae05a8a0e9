"""What is drawn over a scene, as colours and geometry for napari and for movies alike.

The page takes the colours and the legend from here, and its geometry is in web/marks.js.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import Decision
from napari_flic._replay.scene import Scene, Sweep

FORWARD = "#38B6FF"
BACKWARD = "#FF9F1C"
OWN = "#FFFFFF"
SEED = "#FFFFFF"
TRAIL = "#FFE94A"
CHANGED = "#2EE6A6"
# Neighbours also carry their numbers, so nothing rests on telling these colours apart.
NEIGHBOURS = ("#2EE6A6", "#FF6EC7", "#A98BFF", "#FF6B5E", "#6FF2F2", "#C6F04D", "#E8C39E")
RUNS = ("#C9D8EE", "#FFB0A0")  # The curves of a comparison.
INK = "#F0F1F2"
PAPER = "#1B1E24"
PANEL = "#3A3F49"
RAISED = "#566070"
OWN_OPACITY = 0.3
NEIGHBOUR_OPACITY = 0.14
MOVED_OPACITY = 0.75
_PASSES = (("━↓", "forward pass", [FORWARD]), ("━↑", "backward pass", [BACKWARD]))
_TURN = (("■", "whose turn it is", [OWN]), ("■", "just taken from it", NEIGHBOURS[:2]))
_SEEDS = (("●", "seed", [SEED]), ("━", "seed's path", [TRAIL]))
# For each kind of chapter: a symbol, its meaning, and the colours in which it is drawn.
LEGENDS: dict[str, tuple[tuple[str, str, Sequence[str]], ...]] = {
    "start": (*_PASSES, *_TURN, *_SEEDS),
    "search": (*_PASSES, *_TURN, *_SEEDS),
    "seeds": _SEEDS,
    "merge": (("■", "just merged into a larger neighbour", [CHANGED]),),
    "polish": (*_PASSES, ("■", "just moved", [CHANGED])),
    "result": (),
}
CLOSE_UP = 2.25  # How many times its box fits into a view that follows a superpixel.
BADGE_ROOM = 28  # On screen, between a seed's number and the deciding pixel.
# An arrow's head, on screen: its length, and how far it reaches to either side.
_ARROW_LENGTH = 11
_ARROW_SPREAD = 7

# Rows of `TINTS`. Each neighbour has two: a pale one, and then one for the pixels that it took.
_OWN = 1
_CHANGED = 2
_FIRST_NEIGHBOUR = 3
TINTS = np.array(
    [
        (0, 0, 0, 0),
        (*rgb(OWN), OWN_OPACITY),
        (*rgb(CHANGED), MOVED_OPACITY),
        *((*rgb(c), share) for c in NEIGHBOURS for share in (NEIGHBOUR_OPACITY, MOVED_OPACITY)),
    ]
)
"""Red, green and blue from 0 to 255, and an opacity from 0 to 1, for each code."""


class Stroke(NamedTuple):
    points: Array  # (n, 2) rows and columns
    colour: str
    width: float  # On screen.


class Badge(NamedTuple):
    point: tuple[float, float]
    text: str
    colour: str


def colours_of(scene: Scene, decision: Decision | None = None) -> dict[int, str]:
    """Give a colour to each superpixel that takes part: the same in every place that shows it."""
    colours = {scene.superpixel: OWN} if scene.superpixel else {}
    labels = [seed.label for seed in decision.candidates] if decision else []
    # A neighbour keeps its colour through both passes, but shows it only where it has a part.
    active = set(labels)
    if scene.takers:
        active.update(scene.labels.flat[scene.changed].tolist())
    for index, label in enumerate(scene.takers):
        if label in active:
            colours[label] = NEIGHBOURS[index % len(NEIGHBOURS)]
    for label in labels:
        if label not in colours:
            # Prefer a colour that is not on show at all, and then one that no rival has.
            rivals = [colours.get(other) for other in labels]
            on_show = list(colours.values())
            colours[label] = min(NEIGHBOURS, key=lambda c: (rivals.count(c), on_show.count(c)))
    return colours


def tint_codes(scene: Scene, colours: dict[int, str]) -> Array:
    """Return each pixel's row of `TINTS`."""
    table = np.zeros(int(scene.labels.max()) + 1, np.uint8)
    for label, colour in colours.items():
        table[label] = _OWN if colour == OWN else _FIRST_NEIGHBOUR + 2 * NEIGHBOURS.index(colour)
    codes = table[scene.labels]
    if not scene.superpixel:
        codes.flat[scene.changed] = _CHANGED
    elif colours:
        codes.flat[scene.changed] += 1  # From a neighbour's pale tint to its strong one.
    return np.asarray(codes)


def pass_colour(sweep: Sweep) -> str:
    return BACKWARD if sweep.backward else FORWARD


def focus(scene: Scene) -> tuple[int, ...] | None:
    """Return where the action is: at the cursor, or in the middle of a pass's moves once over."""
    sweep = scene.sweep
    if sweep is None or (sweep.complete and not scene.superpixel):
        return None
    if not sweep.complete:
        return sweep.cursor
    if len(scene.changed):
        return scene.history.position(scene.changed[len(scene.changed) // 2])
    return tuple((sweep.box.sum(axis=0) // 2).tolist())


def rectangle(top: float, left: float, bottom: float, right: float) -> Array:
    """Return the corners of a closed rectangle, as rows and columns."""
    return np.array([(top, left), (top, right), (bottom, right), (bottom, left), (top, left)])


def sweep_marks(
    scene: Scene, depth: int, unit: Array, hurried: bool = False
) -> tuple[list[Stroke], list[Badge]]:
    """Mark a pass on one slice: its box, its scan line, and an arrow on either side.

    `unit` is the size of a screen pixel, in rows and in columns.
    """
    sweep = scene.sweep
    if sweep is None or not sweep.box[0, 0] <= depth <= sweep.box[1, 0]:
        return [], []
    top, left = sweep.box[0, 1:] - 0.5
    bottom, right = sweep.box[1, 1:] + 0.5
    box = rectangle(top, left, bottom, right)
    if hurried:
        return [Stroke(box, OWN, 2)], []
    colour = pass_colour(sweep)
    sign = -1 if sweep.backward else 1
    start, end = (bottom, top) if sweep.backward else (top, bottom)
    # A sweep of the whole image has no room outside its box.
    gap = 12 if scene.superpixel else -14
    arrow_columns = (left - gap * unit[1], right + gap * unit[1])
    strokes = [Stroke(box, colour, 1.5)] if scene.superpixel else []
    tip = end + sign * gap * unit[0]
    barb = tip - sign * _ARROW_LENGTH * unit[0]
    spread = _ARROW_SPREAD * unit[1]
    for x in arrow_columns:
        shaft = [(start, x), (tip, x)]
        head = [(barb, x - spread), (tip, x), (barb, x + spread)]
        strokes += [Stroke(np.array(shaft), colour, 3), Stroke(np.array(head), colour, 3)]
    if sweep.complete or sweep.cursor[0] == depth:
        y = sweep.cursor[1] + sign / 2
        ends = (left, right) if sweep.complete else arrow_columns
        strokes.append(Stroke(np.array([(y, ends[0]), (y, ends[1])]), colour, 4.5))
    if not scene.superpixel:
        return strokes, []
    text = "backward pass" if sweep.backward else "forward pass"
    is_second_of_turn = math.ceil(scene.time) % 2 == 0
    if is_second_of_turn and not sweep.backward:
        text = f"second {text}"
    return strokes, [Badge((start - sign * 15 * unit[0], (left + right) / 2), text, colour)]


def decision_strokes(
    scene: Scene, decision: Decision, colours: dict[int, str], unit: Array
) -> list[Stroke]:
    """Frame the deciding pixel without covering it, and join it to each candidate's seed."""
    centre = np.array(decision.position[1:], float)
    reach = np.maximum(0.5 + 2 * unit, 6 * unit)
    strokes = []
    for seed in decision.candidates:
        end = scene.seed_positions[seed.label, 1:]
        length = np.abs((end - centre) / reach).max()  # In half widths of the frame.
        if length > 1:
            line = np.array([centre + (end - centre) / length, end])
            strokes.append(Stroke(line, colours[seed.label], 3.5 if seed.wins else 2))
    return [*strokes, Stroke(rectangle(*(centre - reach), *(centre + reach)), TRAIL, 2.5)]


def seed_badges(
    scene: Scene, colours: dict[int, str], present: Array, decision: Decision | None, unit: Array
) -> list[Badge]:
    """Number the seeds that take part, of those superpixels that are `present` or candidates."""
    shown = set(present.tolist())
    if decision:
        shown.update(seed.label for seed in decision.candidates)
    badges = []
    for label in colours:
        if label not in shown:
            continue
        point = scene.seed_positions[label, 1:]
        if decision:  # A number steps aside rather than cover the deciding pixel.
            away = (point - decision.position[1:]) / unit + (0, 1e-6)  # Never of length 0.
            room = BADGE_ROOM + 0.5 / unit.min()
            point = point + away * max(room / np.hypot(*away) - 1, 0) * unit
        badges.append(Badge((point[0], point[1]), str(scene.history.names[label]), colours[label]))
    return badges


def clear_of(tags: list[Badge], numbers: list[Badge], scene: Scene, unit: Array) -> list[Badge]:
    """Move the name of a pass away from its box, until it covers no seed's number."""
    if not tags or not numbers or scene.sweep is None:
        return tags
    (y, x), text, colour = tags[0]
    places = np.array([number.point for number in numbers])
    room = (21, 4.5 * len(text) + 22)  # Half the height and width of both badges, on screen.
    while (np.abs(places - (y, x)) / unit < room).all(axis=1).any():
        y += (4 if scene.sweep.backward else -4) * unit[0]
    return [Badge((y, x), text, colour)]


def labels_on(plane: Array) -> Array:
    """List the superpixels that reach into a slice."""
    return np.flatnonzero(np.bincount(plane.ravel())[1:]) + 1
