"""The public names, arguments, flags and plugin commands, as plain data.

`surface.json` holds those of the last release. Run this file to print the present ones.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import re

from npe2 import PluginManifest

import napari_flic
from napari_flic._cli import main


def parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    found = {name: each for name, each in vars(kind).items() if not name.startswith("_")}
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: [] for field in fields} | {
        name: parameters(each) if inspect.isfunction(each) else [] for name, each in found.items()
    }


def names():
    found = {}
    for module in (napari_flic, napari_flic.metrics, napari_flic.notebook):
        for name in module.__all__:
            each, path = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isclass(each):
                found[path] = []
                found |= {f"{path}.{member}": how for member, how in members(each).items()}
            elif inspect.isfunction(each):
                found[path] = parameters(each)
    return found


def flags(*command):
    text = io.StringIO()
    with contextlib.redirect_stdout(text), contextlib.suppress(SystemExit):
        main([*command, "--help"])
    entries = re.findall(r"^  (-\S.*?)(?:  |$)", text.getvalue(), re.MULTILINE)
    return sorted(re.findall(r"(?<!\S)--?[a-z][\w-]*", " ".join(entries)))


def commands():
    manifest = PluginManifest.from_distribution("napari-flic")
    return sorted(command.id for command in manifest.contributions.commands)


if __name__ == "__main__":
    by_command = {
        command: flags(*command.split()) for command in ("", "run", "view", "classify", "info")
    }
    entries = [f"    {json.dumps(key)}: {json.dumps(how)}" for key, how in names().items()]
    print('{\n  "names": {\n' + ",\n".join(entries) + "\n  },")
    print(f'  "flags": {json.dumps(by_command)},\n  "commands": {json.dumps(commands())}\n}}')
