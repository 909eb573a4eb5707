"""`pip install -U` replaces each release with today's package."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from processes import ROOT, SOLVE, pip, python

import fastsubset

RELEASES = {"3e3f974": "0.1.0", "fab17eb": "0.1.0"}
VERSIONS = """
from importlib import metadata
print(fastsubset.__version__, metadata.version("fastsubset"))
"""


def build_wheel(source, folder):
    pip("wheel", source, "--wheel-dir", folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def new_wheel(tmp_path_factory):
    return build_wheel(ROOT, tmp_path_factory.mktemp("wheel"))


def build_release(commit, folder):
    archive = folder / "source.tar"
    command = ["git", "archive", "--prefix=source/", "--output", archive, commit]
    if not shutil.which("git") or subprocess.run(command, cwd=ROOT).returncode:
        pytest.skip(f"this copy has no git history with commit {commit}")
    return build_wheel(archive, folder)


def modules(package):
    """The names of a package's modules, with those of which only bytecode is left."""
    names = {file.relative_to(package).with_suffix("") for file in package.rglob("*.py")}
    for file in package.rglob("*.pyc"):
        names.add(file.parent.parent.relative_to(package) / file.name.partition(".")[0])
    return names


def lend_kernels(package):
    """Copy the checkout's compiled kernels, which spares the copy in ``package`` a compilation."""
    python(SOLVE)
    for file in (ROOT / "fastsubset").rglob("*.nb[ic]"):
        target = package / file.relative_to(ROOT / "fastsubset")
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, target)


@pytest.mark.parametrize("commit", RELEASES)
def test_pip_upgrades_a_release(commit, new_wheel, tmp_path):
    old_wheel = build_release(commit, tmp_path)
    home = tmp_path / "environment"
    venv.create(home, symlinks=sys.platform != "win32")
    folders = sysconfig.get_paths("venv", vars={"base": home, "platbase": home})
    interpreter = shutil.which("python", path=folders["scripts"])
    site = Path(folders["purelib"])
    package = site / "fastsubset"
    # The dependencies are those of the tests, and come after all that is installed here.
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"), encoding="utf-8")

    install = "--python", interpreter, "install", "--no-index"
    pip(*install, "--ignore-installed", old_wheel)
    assert python(VERSIONS, tmp_path, interpreter).split() == [RELEASES[commit]] * 2

    pip(*install, "--upgrade", new_wheel)
    assert fastsubset.__version__ not in RELEASES.values()
    assert python(VERSIONS, tmp_path, interpreter).split() == [fastsubset.__version__] * 2
    assert len(list(site.glob("fastsubset-*.dist-info"))) == 1
    sources = (ROOT / "fastsubset").rglob("*.py")
    assert modules(package) == {f.relative_to(ROOT / "fastsubset").with_suffix("") for f in sources}

    lend_kernels(package)
    output = python(f"print(fastsubset.__file__, {SOLVE})", tmp_path, interpreter)
    assert output == f"{package / '__init__.py'} [11, 12, 13]"
