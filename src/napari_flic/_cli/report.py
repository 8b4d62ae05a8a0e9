"""`report.html`: a page on which a bad image among a thousand is found in seconds.

It is one file with no script, and every text in it is escaped.
"""

import html
import importlib.resources
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from napari_flic._annotate.appearance import Unlikeness, unlikeness
from napari_flic._annotate.trained import TrainedModel
from napari_flic._base.atomic import atomically
from napari_flic._base.wording import counted, number_text, printable

from .journal import DONE, Record

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_MOST_BARS = 24
# A chart's size, and the room for its labels, in its own coordinates.
_WIDTH = 400
_HEIGHT = 110
_LABEL = 18


def _text(value: object) -> str:
    return html.escape(printable(value))


def _histogram(title: str, values: Sequence[float]) -> str:
    """Return a figure with the spread of these values as SVG."""
    low = min(values)
    high = max(values)
    bars = min(_MOST_BARS, len(set(values)))
    counts, edges = np.histogram(values, bars)
    width = _WIDTH / max(bars, 3)
    left = (_WIDTH - bars * width) / 2
    shapes = []
    for number, count in enumerate(counts.tolist()):
        height = count / counts.max() * (_HEIGHT - _LABEL)
        x = left + number * width
        y = _HEIGHT - height
        span = f"{number_text(edges[number])} to {number_text(edges[number + 1])}"
        shapes.append(
            f'<rect x="{x + 1:.1f}" y="{y:.1f}" width="{width - 2:.1f}" height="{height:.1f}">'
            f"<title>{counted(count, 'image')}: {span}</title></rect>"
        )
        if count:
            shapes.append(
                f'<text x="{x + width / 2:.1f}" y="{y - 3:.1f}" text-anchor="middle">{count}</text>'
            )
    base = _HEIGHT + _LABEL - 3
    shapes.append(f'<text x="{left:.1f}" y="{base}">{number_text(low)}</text>')
    shapes.append(
        f'<text x="{_WIDTH - left:.1f}" y="{base}" text-anchor="end">{number_text(high)}</text>'
    )
    return (
        f"<figure><figcaption><b>{_text(title)}</b>: median {number_text(float(np.median(values)))}"
        f'</figcaption><svg viewBox="0 0 {_WIDTH} {_HEIGHT + _LABEL}" role="img">'
        f"{''.join(shapes)}</svg></figure>"
    )


def _charts(done: Sequence[Record]) -> Iterator[str]:
    """Yield the spread of each measure. Areas in different units get charts of their own."""
    spreads = defaultdict(list)
    for record in done:
        size = f"{record.size_name} ({record.size_unit})"
        if record.objects is None or record.total_area is None:
            for row in record.classes:
                spreads[f"{row['class']}, share of the image (%)"].append(100 * row["share"])
            continue
        spreads[f"{record.counted_class}, objects in an image"].append(float(record.objects))
        spreads[f"Total {size}"].append(record.total_area)
        if record.objects:
            spreads[f"An object's mean {size}"].append(record.total_area / record.objects)
    for title, values in spreads.items():
        yield _histogram(title, values)


def _ranked(done: Sequence[Record], model: TrainedModel) -> list[tuple[Unlikeness, Record]]:
    """Sort images by how unlike the model's teachers they are, or else the batch's median."""
    looks = [np.array(record.appearance) for record in done]
    teachers = model.appearances
    if teachers is None and looks:
        comparable = [each for each in looks if each.shape == looks[-1].shape]
        teachers = np.median(comparable, axis=0, keepdims=True)
    ranked = []
    for look, record in zip(looks, done, strict=True):
        if teachers is not None and look.shape == teachers.shape[1:]:
            ranked.append((unlikeness(look, teachers), record))
        else:
            ranked.append((Unlikeness(0, ""), record))
    return sorted(ranked, key=lambda pair: -pair[0].score)


def _card(record: Record, kind: str, lines: Sequence[str]) -> str:
    """Return one image's card. `kind` is its class in the style sheet, and `lines` are HTML."""
    title = f"{Path(record.path).name} {record.series_title}".strip()
    picture = ""
    if re.fullmatch(r"[\w+/=]+", record.thumbnail):
        picture = f'<img loading="lazy" alt="" src="data:image/jpeg;base64,{record.thumbnail}">'
    details = [str(Path(record.path).parent), *(f"Note: {note}" for note in record.notes)]
    minor = "".join(f'<p class="minor">{_text(each)}</p>' for each in details)
    heading = f"<h3>{_text(title)}</h3>"
    return f'<article class="{kind}">{picture}{heading}{"".join(lines)}{minor}</article>\n'


def _done_card(record: Record, unlike: Unlikeness) -> str:
    lines = []
    if unlike.is_worth_a_look:
        lines.append(f'<p class="verdict">Check it: {unlike.reason}</p>')
    if record.objects is not None and record.total_area is not None:
        total = f"{number_text(record.total_area)} {record.size_unit}"
        lines.append(f"<p><b>{counted(record.objects, 'object')}</b>, {_text(total)} in all</p>")
    shares = ", ".join(f"{row['class']} {row['share']:.1%}" for row in record.classes)
    lines.append(f'<p class="minor">{_text(shares)}</p>')
    return _card(record, "unlike" if unlike.is_worth_a_look else "", lines)


def _body(records: Sequence[Record], model: TrainedModel, model_name: str) -> Iterator[str]:
    """Yield the page in pieces: the totals, the charts, the failures and then the images."""
    done = [each for each in records if each.status == DONE]
    others = [each for each in records if each.status != DONE]
    ranked = _ranked(done, model)
    doubtful = sum(unlike.is_worth_a_look for unlike, _ in ranked)
    standard = "the rest of the batch" if model.appearances is None else "what the model was taught"
    yield f"<h1>{counted(len(done), 'image')} classified with {_text(model_name)}</h1>"
    yield f"<p>{len(others):,} failed or unfinished, {doubtful:,} unlike {standard}, and "
    yield f"{sum(bool(each.notes) for each in done):,} with notes.</p>"
    yield '<div class="charts">'
    yield from _charts(done)
    yield "</div>"
    if others:
        yield '<h2>Not classified</h2><div class="cards">'
        for record in others:
            reason = record.error or "The batch was stopped. Repeat it to go on."
            yield _card(record, "failed", [f'<p class="verdict">{_text(reason)}</p>'])
        yield "</div>"
    yield f"<h2>Images, with those most unlike {standard} first</h2>"
    yield '<p class="minor">Each picture shows the outlines on the middle of the first frame, '
    yield 'with its contrast stretched.</p><div class="cards">'
    for unlike, record in ranked:
        yield _done_card(record, unlike)
    yield "</div>"


def write_report(
    path: Path, records: Sequence[Record], model: TrainedModel, model_name: str
) -> None:
    style = importlib.resources.files(__package__).joinpath("report.css").read_text("utf-8")
    with atomically(path) as temporary, temporary.open("w", encoding="utf-8") as file:
        file.write(
            '<!doctype html><html lang="en"><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f"<title>napari-flic report</title><style>{style}</style>"
        )
        file.writelines(_body(records, model, model_name))
        file.write("</html>")
