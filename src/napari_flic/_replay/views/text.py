"""The legend and the inspector as HTML, in the subset that both Qt and browsers show."""

from napari_flic._replay.frame import Frame

from .marks import BACKWARD, FORWARD, LEGEND

_ONE_LINE = "white-space:nowrap"


def legend_html(columns: int) -> str:
    cells = []
    for symbol, meaning, colour in LEGEND:
        colours = [colour] if colour else [FORWARD, BACKWARD]
        signs = "".join(f'<span style="color:{each}"><b>{symbol}</b></span>' for each in colours)
        cells.append(
            f'<td align="center" bgcolor="#3a3f47">{signs}</td>'
            f'<td style="{_ONE_LINE}">&nbsp;{meaning}&nbsp;</td>'
        )
    rows = ["".join(cells[start : start + columns]) for start in range(0, len(cells), columns)]
    return f"<table><tr>{'</tr><tr>'.join(rows)}</tr></table>"


def inspector_html(frame: Frame) -> str:
    """Tabulate the seeds that a pixel weighed, or return nothing if this is no pixel step."""
    if not frame.candidates:
        return ""
    rows = [("th", ["Seed", "Colour", "Spatial", "Distance", ""])]
    for seed in sorted(frame.candidates, key=lambda each: (not each.wins, each.distance)):
        note = "wins" if seed.wins else "own" if seed.was_own else ""
        numbers = [f"{value:.2f}" for value in (seed.colour, seed.spatial, seed.distance)]
        rows.append(("th" if seed.wins else "td", [str(seed.label), *numbers, note]))
    return f"<table>{''.join(_row_html(tag, cells) for tag, cells in rows)}</table>"


def _row_html(tag: str, cells: list[str]) -> str:
    tagged = [f'<{tag} align="right" style="{_ONE_LINE}">{cell}&nbsp;</{tag}>' for cell in cells]
    return f"<tr>{''.join(tagged)}</tr>"
