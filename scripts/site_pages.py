"""Hooks for MkDocs, which add to the docs site what is not in docs/.

The README becomes the first page, with a live player in place of its animation.
"""

import re
import tempfile
from pathlib import Path

from mkdocs.exceptions import PluginError
from mkdocs.structure.files import File

import napari_flic
from napari_flic._io import samples

ROOT = Path(__file__).parents[1]
# Files outside docs/ that pages link to, and their addresses on the site.
ADDRESSES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "CITATION.cff": "CITATION.cff",
    "LICENSE": "LICENSE.txt",
    **{f"examples/{path.name}": f"examples/{path.name}" for path in ROOT.glob("examples/*.ipynb")},
}
ANIMATION = re.compile(r"!\[[^]]*\]\(images/step-mode\.gif\)")
LINK_TARGET = re.compile(r"(?<=\]\()[^)#\s]+")
NUMBERED_ITEM = re.compile(r"^\d+\. .*\n(?:(?:   .*)?\n)*", re.MULTILINE)
PLAYER = (
    '<iframe title="FLIC at work" src="player.html" '
    'style="width: 100%; height: 620px; border: 0"></iframe>'
)
# The run that the player, the README's animation and the pictures of step mode all show.
GLANDS = samples.tissue().levels[0][340:500, 60:220]
GLANDS_COUNT = 64


def player_page():
    """Return the player as a web page that holds all that it needs."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "FLIC at work.html"
        napari_flic.record(GLANDS, GLANDS_COUNT, refine=True).save(path)
        return path.read_bytes()


def reference_page():
    """Return a page that asks mkdocstrings for the docstring of each public name."""
    names = sorted([*napari_flic.__all__, "metrics", "notebook"], key=str.lower)
    introduction = "All of these are imported from `napari_flic`. [Python](python.md) has examples."
    entries = [f"::: napari_flic.{name}" for name in names]
    return "\n\n".join(["# Reference", introduction, *entries])


def address_on_site(link):
    """Turn a link that works in the checkout into one that works on the site."""
    target = link[0].removeprefix("../").removeprefix("docs/")
    return ADDRESSES.get(target, target)


def indented_for_site(item):
    """Keep a list item's pictures inside it. GitHub asks for three spaces, and MkDocs for four."""
    return item[0].replace("\n   ", "\n    ") + "\n"


def on_files(files, config):
    """Add the files that are not in docs/."""
    contents = {address: (ROOT / name).read_bytes() for name, address in ADDRESSES.items()}
    contents["player.html"] = player_page()
    contents["reference.md"] = reference_page()
    for address, content in contents.items():
        files.append(File.generated(config, address, content=content))
    return files


def on_page_markdown(markdown, page, **_):
    """Mend each page's links and lists, and put the player on the first."""
    markdown = LINK_TARGET.sub(address_on_site, markdown)
    markdown = NUMBERED_ITEM.sub(indented_for_site, markdown)
    if page.file.src_uri == "index.md":
        page.meta["hide"] = ["toc"]  # The player needs the width.
        markdown, count = ANIMATION.subn(PLAYER, markdown)
        if count != 1:
            raise PluginError("The README must show step-mode.gif once: the player goes there.")
    return markdown
