"""The legend and the loupe's bars as the rich text that Qt shows."""

from napari_flic._replay.decision import Decision
from napari_flic._replay.scene import Scene

from . import marks
from .canvas import HALO
from .loupe import bar_lengths, faded, note_on, ranked

_BAR_WIDTH = 56


def legend_html(columns: int) -> str:
    cells = []
    for symbol, meaning, colours in marks.LEGEND:
        signs = "".join(f'<b style="color:{colour}">{symbol}</b>' for colour in colours)
        cells.append(
            f'<td align="center" bgcolor="{marks.PAPER}" style="white-space:nowrap">{signs}</td>'
            f'<td style="white-space:nowrap"><small>&nbsp;{meaning}&nbsp;</small></td>'
        )
    rows = ["".join(cells[start : start + columns]) for start in range(0, len(cells), columns)]
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def bars_html(scene: Scene, decision: Decision) -> str:
    """Give each candidate a row: its number, its bar of colour and space, and its distance."""
    colours, seeds = marks.colours_of(scene, decision), ranked(decision)
    longest, rows = max(seed.distance for seed in seeds), []
    for seed in seeds:
        colour = colours[seed.label]
        parts = "".join(
            f'<td width="{width}" bgcolor="{shade}"></td>'
            for length, shade in zip(
                bar_lengths(seed, longest), (colour, faded(colour)), strict=True
            )
            if (width := round(length * _BAR_WIDTH))
        )
        rows.append(
            f'<tr><td align="center" bgcolor="{colour}" style="color:{HALO}">'
            f"{scene.history.names[seed.label]}</td>"
            f'<td bgcolor="{marks.PAPER}"><table cellspacing="0"><tr>{parts}</tr></table></td>'
            f'<td style="white-space:nowrap">{seed.distance:.2f} {note_on(seed)}</td></tr>'
        )
    return (
        "<small>Distance: colour (bright), space (dim)</small>"
        f'<table cellspacing="2">{"".join(rows)}</table>'
    )
