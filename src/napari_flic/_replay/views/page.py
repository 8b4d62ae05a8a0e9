"""A recording as one web page, which needs no Python and no network."""

import base64
import html
import io
import json
import math
import re
import string
from importlib import resources

from PIL import Image

from napari_flic._base.errors import InputError
from napari_flic._base.progress import Progress
from napari_flic._replay.schedule import PlaybackSchedule
from napari_flic._replay.storyline import Storyline
from napari_flic._replay.timeline import StepSize

from .movie import draw_shot
from .page_data import ArrayStore, page_data

MOST_BYTES = 40_000_000  # A larger page is slow to open, and swells a notebook.
MOST_PIXELS = 8_000_000  # A browser holds about 40 bytes for each, and redraws them as it plays.
# Each module imports only from those before it, so they can be joined into one script.
_MODULES = (
    "arrays history scene playback decision marks camera raster view loupe timeline player "
    "controls main"
)


class TooLargeForPageError(InputError):
    """A recording is past one of the two limits above."""

    def __init__(self, amount: str, limit: str) -> None:
        super().__init__(
            f"This recording is too large for a web page: it has {amount}, and the limit is "
            f"{limit}. Record a crop, fewer frames or fewer channels, or save a .gif or .mp4."
        )


def _source(name: str) -> str:
    return (resources.files(__package__) / "web" / name).read_text("utf-8")


def _script() -> str:
    """Join the player's modules into one script, without their imports and exports."""
    joined = "\n".join(_source(f"{name}.js") for name in _MODULES.split())
    return re.sub(r"^import [^;]*;\n|^export ", "", joined, flags=re.MULTILINE)


def still_of(storyline: Storyline) -> bytes:
    """Draw a pass half done as a JPEG, for viewers that run no scripts."""
    turns = PlaybackSchedule(storyline).slow_turns
    position: float = storyline.last
    if turns:
        position = turns[len(turns) // 2] + 0.65  # Far enough for some pixels to have moved.
    file = io.BytesIO()
    shot = draw_shot(storyline, position, close_on=math.ceil(position))
    Image.fromarray(shot).save(file, "jpeg", quality=80)
    return file.getvalue()


def _image_tag(jpeg: bytes) -> str:
    return (
        f'<img src="data:image/jpeg;base64,{base64.b64encode(jpeg).decode()}" '
        'alt="One moment of a run of FLIC. The player needs JavaScript." style="max-width:100%">'
    )


def page_of(
    storyline: Storyline,
    title: str,
    by: StepSize = "pass",
    speed: float = 1.0,
    progress: Progress | None = None,
    still: bool = True,
) -> str:
    """Return the page's HTML. With `still`, it has a picture for viewers that run no scripts."""
    pixels = sum(timeline.result.size for timeline in storyline.timelines)
    if pixels > MOST_PIXELS:
        raise TooLargeForPageError(f"{pixels:,} pixels in all", f"{MOST_PIXELS:,}")
    store = ArrayStore()

    def check_size(done: float) -> None:
        if (size := store.size * 4 / 3) > MOST_BYTES:  # As text, three bytes take four.
            amount = f"about {size / done / 1e6:,.0f} MB of data"
            raise TooLargeForPageError(amount, f"{MOST_BYTES / 1e6:g} MB")
        if progress:
            progress(done)

    data = page_data(storyline, by, speed, store, check_size)
    return string.Template(_source("page.html")).substitute(
        title=html.escape(title),
        style=_source("player.css"),
        still=_image_tag(still_of(storyline)) if still else "",
        data=json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c"),
        arrays=base64.b64encode(b"".join(store.chunks)).decode(),
        script=_script(),
    )


def embedded(storyline: Storyline, still: bytes) -> str:
    """Return HTML for a notebook: a still picture, which the page replaces once it runs.

    A frame keeps the notebook's styles and keys apart from the player's.
    """
    try:
        page = page_of(storyline, "FLIC at work", still=False)
    except TooLargeForPageError as error:
        return f"<div>{_image_tag(still)}<p>{html.escape(str(error))}</p></div>"
    return (
        f'<div>{_image_tag(still)}<iframe title="FLIC at work" data-flic-player '
        f'style="width:100%;height:0;border:0;display:block" srcdoc="{html.escape(page)}">'
        "</iframe></div>"
    )
