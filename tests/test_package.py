"""How the package is put together and installed."""

import inspect
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest
from skimage import data

import napari_flic
from napari_flic._segment.options import DEFAULTS, DESCRIPTIONS

ROOT = Path(__file__).parents[1]
PACKAGE = Path(napari_flic.__file__).parent


def python(*arguments, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.slow
def test_flic_loads_neither_napari_nor_qt():
    code = "import sys, napari_flic; napari_flic.flic([[1, 2], [3, 4]]); print(*sys.modules)"
    loaded = set(python("-c", code).split())
    assert "numba" in loaded
    assert not loaded & {"napari", "qtpy", "PyQt6", "magicgui", "pandas", "dask"}


def test_flic_has_every_option_with_its_default():
    parameters = inspect.signature(napari_flic.flic).parameters
    for name in DESCRIPTIONS:
        assert parameters[name].default == getattr(DEFAULTS, name)
        assert f"\n    {name} : " in "\n" + inspect.getsource(napari_flic.flic)


@pytest.mark.slow
def test_a_processor_without_wide_vectors_gives_the_same_labels(tmp_path):
    code = (
        "import numpy, napari_flic, skimage.data\n"
        "numpy.save('a', napari_flic.flic(skimage.data.coffee(), sigma=1))"
    )
    python("-c", code, cwd=tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CACHE_DIR=str(tmp_path))
    np.testing.assert_array_equal(
        np.load(tmp_path / "a.npy"), napari_flic.flic(data.coffee(), sigma=1)
    )


@pytest.mark.slow
def test_bounds_checking_covers_the_vector_loads(tmp_path):
    code = (
        "import numba, numpy; from napari_flic._engine.simd import equal_bits, load\n"
        "read = numba.njit(lambda a, i: equal_bits(load(a, i, 8), 0))\n"
        "print(read(numpy.zeros(9, 'i4'), 1))\n"
        "try: read(numpy.zeros(9, 'i4'), 2)\n"
        "except IndexError: print('caught')"
    )
    assert python("-c", code, NUMBA_BOUNDSCHECK="1").split() == ["255", "caught"]


@pytest.mark.slow
def test_a_change_to_an_inlined_helper_reaches_cached_kernels(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "napari_flic", ignore=shutil.ignore_patterns("__pycache__"))
    engine = tmp_path / "napari_flic" / "_engine"
    (engine / "caller.py").write_text(
        "from .helper import number\nfrom .jit import kernel\n@kernel\ndef call(): return number()"
    )
    code = (
        "from napari_flic._engine.caller import call\n"
        "print(call(), 'cached' if call.stats.cache_hits else 'compiled')"
    )
    for number, expected in ((1, "1 compiled"), (1, "1 cached"), (22, "22 compiled")):
        helper = f"from .jit import inlined\n@inlined\ndef number(): return {number}"
        (engine / "helper.py").write_text(helper)
        assert python("-c", code, PYTHONPATH=str(tmp_path)).strip() == expected


@pytest.mark.slow
def test_after_precompiling_ordinary_work_needs_no_further_kernel():
    code = """
import gc, numba, numpy, skimage.data, napari_flic as f
from napari_flic._cli.precompile import precompile

def kernels():
    found = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(each.__name__, signature) for each in found for signature in each.signatures}

precompile()
ready, grey, rgb = kernels(), skimage.data.camera(), skimage.data.astronaut()
for image in (rgb, numpy.tile(rgb, (3, 3, 1)), grey.astype("u2"), grey / 255):
    f.region_table(f.hierarchy(image, 1000, refine=True, workers=2).cut(9), image)
f.flic(numpy.stack([grey[:64]] * 9), refine=True, workers=2)
f.record(rgb).frames("pass")[9]
f.polygons(f.Classifier().fit(grey, (grey < 9) + 2 * (grey > 240)).predict(grey))
print(len(ready) > 20, *(name for name, _ in kernels() - ready))
"""
    assert python("-c", code).split() == ["True"]


def test_the_citation_and_the_changelog_name_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert f"\n## {version}\n" in (ROOT / "CHANGELOG.md").read_text("utf-8")


def test_the_readme_lists_every_page_of_the_manual():
    table = (ROOT / "README.md").read_text("utf-8").partition("## Manual")[2]
    assert set(re.findall(r"docs/([\w-]+\.md)", table)) == {p.name for p in ROOT.glob("docs/*.md")}


@pytest.mark.slow
def test_the_manifest_is_valid():
    report = python("-m", "npe2", "validate", "--imports", "napari-flic").lower()
    assert "valid" in report
    assert "invalid" not in report


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "git"])
def test_it_installs_outside_the_checkout(tmp_path, route):
    copy = tmp_path / "copy"
    site = tmp_path / "site"
    shutil.copytree(ROOT / "src", copy / "src", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "napari.yaml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    if route == "wheel":
        python("-m", "build", "--no-isolation", copy)  # By way of the sdist.
        source = next((copy / "dist").glob("*.whl"))
    else:
        git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for command in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Copy"]):
            subprocess.run(git + command, cwd=copy, check=True, capture_output=True)
        source = f"git+{copy.as_uri()}"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    python("-m", "pip", "install", *offline, "--target", site, source)
    for file in filter(Path.is_file, (copy / "src").rglob("*")):
        assert (site / file.relative_to(copy / "src")).read_bytes() == file.read_bytes()
    if route == "wheel":  # Running compiles the engine, and both routes give the same files.
        code = "import napari_flic as f; print(f.__file__, f.flic([[0, 0, 9, 9]], 2))"
        printed = python("-c", code, cwd=tmp_path, PYTHONPATH=str(site))
        assert printed == f"{site / 'napari_flic' / '__init__.py'} [[1 1 2 2]]\n"
    manifest = site / "napari_flic_manifest" / "napari.yaml"
    assert manifest.read_text() == (ROOT / "napari.yaml").read_text()
