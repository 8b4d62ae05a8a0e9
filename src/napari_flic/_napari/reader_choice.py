"""Keep napari's "Remember this choice" to the files that our reader is offered.

For `cells_labels.tif`, napari remembers `*.tif`. It would then warn, at every ordinary TIFF, that
it cannot find this plugin. So that entry is replaced by our own patterns with that ending.
"""

import npe2
from napari.settings import get_settings

_PLUGIN = "napari-flic"


def _our_patterns(remembered: str) -> list[str]:
    """Return the patterns of our manifest that a remembered one, such as `*.tif`, stands for."""
    readers = npe2.PluginManager.instance().get_manifest(_PLUGIN).contributions.readers or []
    ending = remembered.removeprefix("*").lower()
    patterns = [pattern for reader in readers for pattern in reader.filename_patterns]
    return [pattern for pattern in patterns if pattern.endswith(ending)]


def _narrow_choices() -> None:
    plugins = get_settings().plugins
    choices = dict(plugins.extension2reader)
    for remembered, plugin in plugins.extension2reader.items():
        if plugin == _PLUGIN and (patterns := _our_patterns(remembered)):
            del choices[remembered]
            choices = dict.fromkeys(patterns, _PLUGIN) | choices
    if choices != plugins.extension2reader:
        plugins.extension2reader = choices


def keep_choices_narrow() -> None:
    """Narrow what is remembered now, and what napari remembers once a file has been read."""
    _narrow_choices()
    get_settings().plugins.events.extension2reader.connect(_narrow_choices)
