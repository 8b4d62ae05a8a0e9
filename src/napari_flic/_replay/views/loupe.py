"""The loupe: a deciding pixel among its neighbours, and a bar for each candidate."""

import numpy as np

from napari_flic._base.arrays import Array
from napari_flic._render.colours import rgb
from napari_flic._replay.decision import Decision
from napari_flic._replay.log import Candidate
from napari_flic._replay.scene import Scene

from . import marks
from .canvas import HALO, Canvas
from .drawing import View

_CELLS = 5  # The pixel, its neighbours, and one more ring around them.
_MOST_BARS = 5  # As many as a pixel of a flat image usually has candidates.
BARS_CAPTION = "Distance to each seed: bright is colour, dim is space"


def ranked(decision: Decision) -> list[Candidate]:
    """List the winner and the next nearest. The pixel's own seed is always among them."""
    order = sorted(decision.candidates, key=lambda seed: (not seed.wins, seed.distance))
    kept = sorted(order, key=lambda seed: not seed.was_own)[:_MOST_BARS]
    return [seed for seed in order if seed in kept]


def bar_lengths(seed: Candidate, longest: float) -> tuple[float, float]:
    """Split a bar into the distance in colour, and what the distance in space adds to it."""
    if not seed.distance:
        return 0, 0
    return seed.colour / longest, (seed.distance - seed.colour) / longest


def faded(colour: str) -> str:
    """Return the shade for the spatial part of a bar."""
    mixed = (np.add(rgb(colour), np.multiply(rgb(marks.PAPER), 1.5)) / 2.5).astype(np.uint8)
    return f"#{mixed.tobytes().hex()}"


def note_on(seed: Candidate) -> str:
    """Say whether a candidate is the pixel's own seed, and whether it wins."""
    if seed.was_own:
        return "own, wins" if seed.wins else "own"
    return "wins" if seed.wins else ""


def draw_loupe(scene: Scene, decision: Decision, side: int) -> Array:
    """Enlarge the pixels around a decision. Those that it consults carry their numbers."""
    history = scene.history
    depth, *centre = decision.position
    colours = marks.colours_of(scene, decision)
    cell = side / _CELLS
    view = View((side, side), np.array(centre, float), np.full(2, 1 / cell))
    picture = view.sample(history.picture[depth], rgb(marks.PAPER))
    canvas = Canvas(picture)
    for line in np.arange(1, _CELLS) * cell:
        canvas.line([(line, 0), (line, side)], HALO, 0.5)
        canvas.line([(0, line), (side, line)], HALO, 0.5)
    labels = View((_CELLS, _CELLS), view.centre, np.ones(2)).sample(scene.labels[depth], 0)
    middle = _CELLS // 2
    labels[middle, middle] = decision.candidates[0].label  # As it was when it chose.
    borders = [[(y + 1, x), (y + 1, x + 1)] for y, x in np.argwhere(labels[1:] != labels[:-1])]
    borders += [
        [(y, x + 1), (y + 1, x + 1)] for y, x in np.argwhere(labels[:, 1:] != labels[:, :-1])
    ]
    near = middle + 0.07
    far = middle + 0.93
    # The frame goes on past its start, so that this corner is joined like the others.
    frame = [(near, near), (near, far), (far, far), (far, near), (near, near), (near, far)]
    for lines, colour in ((borders, marks.OWN), ([frame], marks.TRAIL)):
        for shade, width in ((HALO, cell / 8), (colour, cell / 14)):
            for points in lines:
                canvas.line(np.multiply(points, cell), shade, width)
    for step in history.neighbours[history.neighbours[:, 0] == 0, 1:]:
        if label := int(labels[tuple(step + middle)]):
            text = str(history.names[label])
            size = cell * min(0.4, 1.2 / (len(text) + 0.6))  # A long number shrinks to fit.
            canvas.badge((step + middle + 0.5) * cell, text, colours[label], size)
    return canvas.to_array()


def draw_bars(scene: Scene, decision: Decision, size: tuple[int, int]) -> Array:
    """Draw the candidates' distances for a movie. The dock and the page have theirs as text."""
    canvas = Canvas(np.full((*size, 3), rgb(marks.PAPER), np.uint8))
    colours = marks.colours_of(scene, decision)
    seeds = ranked(decision)
    longest = max(seed.distance for seed in seeds)
    left = 60  # The bars begin after the badges,
    room = size[1] - 170  # and the longest leaves room for its text.
    canvas.text((12, 12), BARS_CAPTION, marks.INK, 14)
    for index, seed in enumerate(seeds):
        y = 40 + 25 * index
        colour = colours[seed.label]
        bright_end, dim_end = np.cumsum(bar_lengths(seed, longest)) * room + left
        canvas.badge((y, 32), str(scene.history.names[seed.label]), colour, 14)
        canvas.rectangle(y - 7, left, y + 7, dim_end, faded(colour))
        canvas.rectangle(y - 7, left, y + 7, bright_end, colour)
        canvas.text((y, dim_end + 8), f"{seed.distance:.2f}  {note_on(seed)}", marks.INK, 14)
    return canvas.to_array()
