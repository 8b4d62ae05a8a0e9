"""The legend and the loupe's bars as the rich text that Qt shows."""

from napari_flic._replay.decision import Decision
from napari_flic._replay.scene import Scene

from . import marks
from .loupe import bar_lengths, faded, note_on, ranked

_BAR_WIDTH = 56


def legend_html(kind: str) -> str:
    """Return the legend of a kind of chapter, as a table with two entries in a row."""
    cells = []
    for symbol, meaning, colours in marks.LEGENDS[kind]:
        signs = "".join(f'<b style="color:{colour}">{symbol}</b>' for colour in colours)
        cells.append(
            f'<td align="center" bgcolor="{marks.PAPER}" style="white-space:nowrap">{signs}</td>'
            f'<td style="white-space:nowrap"><small>&nbsp;{meaning}&nbsp;</small></td>'
        )
    rows = ["".join(cells[start : start + 2]) for start in range(0, len(cells), 2)]
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def joint_caption(scenes: list[Scene]) -> str:
    """Say once what the captions of two runs share, and then how each goes on."""
    left = scenes[0].caption.split(" · ")
    right = scenes[-1].caption.split(" · ")
    if left == right:
        return scenes[0].caption
    shared = next((i for i, (a, b) in enumerate(zip(left, right, strict=False)) if a != b), 0)
    lines = [f"Left: {', '.join(left[shared:])}", f"Right: {', '.join(right[shared:])}"]
    if shared:
        lines.insert(0, " · ".join(left[:shared]))
    return "\n".join(lines)


def bars_html(scene: Scene, decision: Decision) -> str:
    """Give each candidate a row: its number, its bar of colour and space, and its distance."""
    colours = marks.colours_of(scene, decision)
    seeds = ranked(decision)
    longest = max(seed.distance for seed in seeds)
    rows = []
    for seed in seeds:
        colour = colours[seed.label]
        parts = ""
        for length, shade in zip(bar_lengths(seed, longest), (colour, faded(colour)), strict=True):
            if width := round(length * _BAR_WIDTH):
                parts += f'<td width="{width}" bgcolor="{shade}"></td>'
        rows.append(
            f'<tr><td align="center" bgcolor="{marks.PAPER}" style="color:{colour}">'
            f"<b>{scene.history.names[seed.label]}</b>&nbsp;</td>"
            f'<td bgcolor="{marks.PAPER}"><table cellspacing="0"><tr>{parts}</tr></table></td>'
            f'<td style="white-space:nowrap">{seed.distance:.2f} {note_on(seed)}</td></tr>'
        )
    return (
        "<small>Bars: distance to each seed.<br>Bright is colour, dim is space.</small>"
        f'<table cellspacing="2">{"".join(rows)}</table>'
    )
