"""The commands of tools/ find a Python and look after .venv.

The Pythons here are small scripts that stand in for real ones, so nothing is installed.
"""

import os
import shlex
import shutil
import subprocess
import sys

import pytest
from processes import ROOT

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are POSIX programs")

UTILITIES = "cmp", "cp", "dirname", "mkdir", "rm", "sed"
STAND_IN = """#!/bin/sh
case "$*" in
    *version_info*) exec {real} -c "import sys; sys.version_info = (3, {minor}); $2" ;;
    "-c import pip") [ -e .venv/lib/site-packages/pip ] ;;
    "-m venv .venv")
        mkdir -p .venv/{scripts} .venv/lib/site-packages
        for name in python ruff mypy pytest; do cp "$0" .venv/{scripts}/$name; done
        {has_venv} && mkdir .venv/lib/site-packages/pip ;;
    "-m pip install"*) echo "3.{minor} installs" && {can_install} ;;
    *) echo "3.{minor} runs ${{0##*/}} $*" ;;
esac
"""


class Clone:
    """The commands in a folder of their own, with a PATH that has no Python at first."""

    def __init__(self, folder):
        self.root = folder / "a clone"
        self.venv = self.root / ".venv"
        self.programs = folder / "some programs"
        shutil.copytree(ROOT / "tools", self.root / "tools")
        shutil.copy(ROOT / "pyproject.toml", self.root)
        self.programs.mkdir()
        for name in UTILITIES:
            (self.programs / name).symlink_to(shutil.which(name))

    def add_python(self, name, minor, scripts="bin", has_venv="true", can_install="true"):
        file = self.programs / name
        program = STAND_IN.format(
            real=f"{shlex.quote(sys.executable)} -S",
            minor=minor,
            scripts=scripts,
            has_venv=has_venv,
            can_install=can_install,
        )
        file.write_text(program, encoding="utf-8")
        file.chmod(0o755)
        return file

    def make_venv(self, python):
        subprocess.run([python, "-m", "venv", ".venv"], cwd=self.root, check=False)

    def run(self, command="demo", **variables):
        environment = os.environ | {"PATH": str(self.programs), "PYTHON": ""} | variables
        program = self.root / "tools" / command
        return subprocess.run([program], env=environment, capture_output=True, encoding="utf-8")


@pytest.fixture
def clone(tmp_path):
    return Clone(tmp_path)


def assert_demo_ran(done, minor):
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith(f"3.{minor} runs python tools/support/demo.py\n")


@pytest.mark.parametrize("command", ["demo", "check", "dashboard"])
def test_an_old_python_is_refused_by_naming_the_one_needed(clone, command):
    clone.add_python("python3", 9)
    done = clone.run(command)
    assert done.returncode == 1
    assert "Python 3.11 or later" in done.stderr
    assert not clone.venv.exists()


@pytest.mark.parametrize("name", ["python", "python3.12", "py"])
def test_a_newer_python_on_the_path_is_found(clone, name):
    clone.add_python("python3", 9)
    clone.add_python("python3.10", 10)
    clone.add_python(name, 12)
    assert_demo_ran(clone.run(), 12)
    assert "installs" not in clone.run().stdout


def test_the_variable_chooses_the_python(clone):
    clone.add_python("python3", 11)
    refused = clone.run(PYTHON=str(clone.add_python("old", 10)))
    assert refused.returncode == 1
    assert "Python 3.11 or later, and PYTHON=" in refused.stderr
    assert_demo_ran(clone.run(PYTHON=str(clone.add_python("new", 13))), 13)


@pytest.mark.parametrize(
    ("fault", "message"), [("has_venv", "python3-venv"), ("can_install", "pip could not")]
)
def test_a_failure_leaves_nothing_behind(clone, fault, message):
    clone.add_python("python3", 11, **{fault: "false"})
    done = clone.run()
    assert done.returncode == 1
    assert message in done.stderr
    assert not clone.venv.exists()


def test_a_python_without_venv_gives_way_to_the_next(clone):
    clone.add_python("python3", 11, has_venv="false")
    clone.add_python("python3.13", 13)
    assert_demo_ran(clone.run(), 13)


@pytest.mark.parametrize("state", ["empty", "too old", "without pip", "lost its python"])
def test_a_broken_environment_is_made_again(clone, state):
    python = clone.add_python("python3", 12)
    if state == "empty":
        clone.venv.mkdir()
    elif state == "too old":
        clone.make_venv(clone.add_python("old", 9))
    elif state == "without pip":
        clone.make_venv(clone.add_python("bare", 11, has_venv="false"))
    else:
        clone.make_venv(python)
        clone.run()
        (clone.venv / "lib/python3.12/site-packages/numpy-2.0.dist-info").mkdir(parents=True)
        (clone.venv / "bin" / "python").unlink()
    done = clone.run()
    assert "3.12 installs" in done.stdout
    assert_demo_ran(done, 12)


@pytest.mark.parametrize("own", ["notes", "lib/python3.9/site-packages/mine-1.0.dist-info"])
def test_an_environment_of_the_users_own_is_not_deleted(clone, own):
    clone.add_python("python3", 12)
    clone.make_venv(clone.add_python("old", 9))
    (clone.venv / own).mkdir(parents=True)
    done = clone.run()
    assert done.returncode == 1
    assert "Move it away" in done.stderr
    assert (clone.venv / own).exists()


def test_an_environment_with_a_scripts_folder_works(clone):
    clone.add_python("python", 12, scripts="Scripts")
    assert_demo_ran(clone.run(), 12)
    done = clone.run("check")
    assert done.returncode == 0, done.stderr
    assert all(f"runs {tool}" in done.stdout for tool in ("ruff", "mypy", "pytest"))


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_that_asks_for_crlf_works(clone):
    shutil.copy(ROOT / ".gitattributes", clone.root)
    shutil.copytree(ROOT / "tests" / "data", clone.root / "tests" / "data")
    files = [file for file in clone.root.rglob("*") if file.is_file()]
    before = [file.read_bytes() for file in files]
    git = ["git", "-C", clone.root, "-c", "core.autocrlf=true"]
    subprocess.run([*git, "init", "--quiet"], check=True)
    subprocess.run([*git, "add", "--force", "."], check=True, capture_output=True)
    for file in files:
        file.unlink()
    subprocess.run([*git, "checkout-index", "--all"], check=True)
    assert [file.read_bytes() for file in files] == before
    clone.add_python("python3", 11)
    assert_demo_ran(clone.run(), 11)


def test_the_needed_version_is_read_from_a_file_with_crlf(clone):
    file = clone.root / "pyproject.toml"
    file.write_bytes(file.read_bytes().replace(b"\n", b"\r\n"))
    assert "needs Python 3.11 or later" in clone.run().stderr
