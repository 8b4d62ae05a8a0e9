"""The package's layers: which may import which."""

import ast
import graphlib
import inspect
from pathlib import Path

import pytest

import napari_flic

PACKAGE = Path(napari_flic.__file__).parent
# Each may import those before it.
LAYERS = [
    "_base",
    "_engine",
    "_measure",
    "metrics",
    "_io",
    "_segment",
    "_render",
    "_annotate",
    "_replay",
    "notebook",
    "_napari",
    "_cli",
    "__main__",
    "__init__",
]
QT = {"qtpy", "magicgui", "superqt", "PyQt6", "PySide6"}
MODULES = {
    ".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts): file
    for file in PACKAGE.rglob("*.py")
}


def imports(module):
    """Yield the absolute name of each module that this one imports."""
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = module.split(".")[: -node.level] if node.level else []
            source = ".".join([*base, *filter(None, [node.module])])
            for alias in node.names:
                yield member if (member := f"{source}.{alias.name}") in MODULES else source


def layer_of(module):
    return [*module.split("."), "__init__"][1]


def test_imports_point_down_the_layers():
    upward = [
        (module, name)
        for module in MODULES
        for name in imports(module)
        if name.split(".")[0] == "napari_flic"
        and LAYERS.index(layer_of(name)) > LAYERS.index(layer_of(module))
    ]
    assert upward == []


def test_no_modules_import_each_other():
    graph = {module: set(imports(module)) & MODULES.keys() for module in MODULES}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_only_the_plugin_knows_napari_and_qt():
    for module in MODULES:
        used = {name.split(".")[0] for name in imports(module)}
        if layer_of(module) != "_napari":
            assert not used & (QT | {"napari"}), module
        if module.startswith(("napari_flic._napari.layers.", "napari_flic._napari.model.")):
            assert not used & QT, module


def public_functions():
    for module in (napari_flic, napari_flic.metrics, napari_flic.notebook):
        for name in module.__all__:
            each = getattr(module, name)
            members = vars(each) if inspect.isclass(each) else {name: each}
            for key, member in members.items():
                function = getattr(member, "__func__", member)
                if not key.startswith("_") and inspect.isfunction(function):
                    yield function


@pytest.mark.parametrize("function", [*public_functions()], ids=lambda each: each.__qualname__)
def test_public_functions_list_their_parameters(function):
    lines = (inspect.getdoc(function) or "").splitlines()
    listed = {
        name.strip("* ")
        for line in lines
        if not line.startswith(" ")
        for name in line.split(" : ")[0].split(",")
    }
    assert set(inspect.signature(function).parameters) - {"self", "cls"} <= listed
