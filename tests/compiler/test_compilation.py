"""The cache, the notice and ``python -m fastsubset``.

Most of these add a tiny kernel to a copy of the package, since the real ones take long to compile.
"""

import ast
import compileall
import os
import shutil
import sys
import venv
from importlib.util import resolve_name

import pytest
from processes import ROOT, SOLVE, pip, python

import fastsubset
from fastsubset.compiler import jit, sources

PROBE = {
    "__init__.py": '"""A kernel that is two imports away from its callee."""\n',
    "top.py": (
        f"from {jit.__name__} import kernel\n"
        "from . import (\n    middle,\n)\n"
        "@kernel\ndef probe(x):\n    return middle.relay(x)\n"
    ),
    "middle.py": (
        f"from {jit.__name__} import step\n"
        "from ..callee import last\n"
        "@step\ndef relay(x):\n    return last(x)\n"
    ),
    "../callee.py": f"from {jit.__name__} import step\n@step\ndef last(x):\n    return x[1] + 10\n",
}
IMPORT = "from fastsubset.probe.top import probe\n"
CALL = IMPORT + "print(probe(np.arange(2)), 'loaded' if probe.stats.cache_hits else 'compiled')\n"


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder with that copy in it."""
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.delenv("NUMBA_BOUNDSCHECK", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    package = tmp_path / "site" / "fastsubset"
    shutil.copytree(ROOT / "fastsubset", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "probe").mkdir()
    for name, text in PROBE.items():
        (package / "probe" / name).write_text(text)
    return package.parent


def edit(site, name, old, new):
    """Replace some text in one file of the copy."""
    file = site / "fastsubset" / name
    text = file.read_text(encoding="utf-8")
    assert old in text
    file.write_text(text.replace(old, new), encoding="utf-8")


def test_an_upgrade_that_changes_one_callee_runs_the_new_code(site, tmp_path):
    for name in "pyproject.toml", "README.md", "LICENSE":
        shutil.copy(ROOT / name, site)
    venv.create(tmp_path / "env")

    def install(wheels):
        pip("wheel", site, "--wheel-dir", wheels)
        pip("--python", tmp_path / "env", "install", "-U", "--no-compile", *wheels.glob("*.whl"))
        return next((tmp_path / "env").rglob("site-packages"))

    installed = install(tmp_path / "old")
    assert python(CALL, installed) == "11 compiled"
    old = set(installed.rglob("*.nbc"))
    edit(site, "callee.py", "+ 10", "+ 200")
    edit(site, "__init__.py", f'"{fastsubset.__version__}"', '"999"')
    install(tmp_path / "new")
    assert old
    assert set(installed.rglob("*.nbc")) == old  # pip leaves them behind
    assert python(CALL, installed) == "201 compiled"
    new = set(installed.rglob("*.nbc"))
    assert len(new) == 1 and new != old


def test_new_dates_other_files_and_a_read_only_disk_keep_the_cache(site):
    assert python(CALL, site) == "11 compiled"
    edit(site, "plot.py", "def path", "# a remark\ndef path")
    for file in site.rglob("*.py"):
        os.utime(file, (1e9, 1e9))
    read_only = (
        "import os\n"
        "def refuse(event, args):\n"
        "    if event == 'os.mkdir' or (event == 'open' and args[2] & (os.O_WRONLY | os.O_RDWR)):\n"
        "        raise PermissionError\n"
        "sys.addaudithook(refuse)\n"
    )
    assert python(read_only + CALL, site) == "11 loaded"


def test_an_upgrade_under_a_running_process_does_not_spoil_the_cache(site):
    upgrade = (
        "import pathlib, fastsubset.callee\n"
        "file = pathlib.Path(fastsubset.callee.__file__)\n"
        "file.write_text(file.read_text().replace('+ 10', '+ 200'))\n"
    )
    assert python(upgrade + CALL, site) == "11 compiled"
    assert python(CALL, site) == "201 compiled"


def test_a_kernel_outside_the_package_follows_the_steps_that_it_imports(site):
    (site / "outside.py").write_text(PROBE["top.py"].replace("from . ", "from fastsubset.probe "))
    call = CALL.replace("fastsubset.probe.top", "outside")
    assert [python(call, site), python(call, site)] == ["11 compiled", "11 loaded"]
    edit(site, "callee.py", "+ 10", "+ 200")
    assert python(call, site) == "201 compiled"


def test_bounds_checking_has_entries_of_its_own(site):
    overrun = IMPORT + "try: probe(np.arange(2)[:1])\nexcept IndexError: print('caught')"
    assert python(overrun, site) == ""
    assert python(overrun, site, NUMBA_BOUNDSCHECK="1") == "caught"
    assert python(CALL, site) == "11 loaded"


def test_a_zipped_package_is_cached_too(site, tmp_path):
    def call():
        archive = shutil.make_archive(tmp_path / "package", "zip", site)
        return python(CALL, tmp_path, PYTHONPATH=archive)

    assert [call(), call()] == ["11 compiled", "11 loaded"]
    edit(site, "callee.py", "+ 10", "+ 200")
    assert call() == "201 compiled"


def test_a_package_without_sources_is_cached_only_in_a_frozen_program(site):
    compileall.compile_dir(site, legacy=True, quiet=1)
    for file in site.rglob("*.py"):
        file.unlink()
    assert python(CALL, site) == "11 compiled" and not list(site.parent.rglob("*.nbc"))
    frozen = "sys.frozen = True\n" + CALL
    assert [python(frozen, site), python(frozen, site)] == ["11 compiled", "11 loaded"]


def test_the_checksum_finds_every_import_that_the_parser_does():
    files = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
        for file in (ROOT / "fastsubset").rglob("*.py")
    }
    for module, file in files.items():
        package = ".".join(file.relative_to(ROOT).parts[:-1])
        named = set()
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                origin = resolve_name("." * node.level + (node.module or ""), package)
                inside = (f"{origin}.{alias.name}" for alias in node.names)
                named |= {name if name in files else origin for name in inside}
        assert named & files.keys() <= sources.reached_from(module), module


TERMINAL = "sys.stderr.isatty = lambda: True\n"
NOTEBOOK = "sys.modules['ipykernel'] = sys\n"


@pytest.mark.parametrize(("where", "lines"), [(TERMINAL, 1), (NOTEBOOK, 1), ("", 0)])
def test_only_a_person_is_told_of_a_compilation(site, capfd, where, lines):
    assert python(where + CALL + "probe(np.zeros(2))", site) == "11 compiled"
    said = capfd.readouterr().err
    assert said.count("\n") == said.count("fastsubset is compiling") == lines


def test_nothing_is_said_of_a_load_or_of_the_users_own_code(site, capfd):
    python(CALL, site)
    own = "import numba; numba.njit(lambda: 1)()\n"
    assert python(TERMINAL + own + CALL, site) == "11 loaded" and capfd.readouterr().err == ""


AHEAD_OF_TIME = """
import importlib, pkgutil, runpy
runpy.run_module("fastsubset", run_name="__main__")
found = pkgutil.walk_packages(fastsubset.__path__, "fastsubset.")
values = [v for module in found for v in vars(importlib.import_module(module.name)).values()]
kernels = {v for v in values if type(getattr(v, "_cache", None)).__name__ == "Cache"}
before = {kernel: len(kernel.signatures) for kernel in kernels}

X, y = fastsubset.datasets.make_gaussian(30, 40, 4, rho=0.5, snr=1)
X = np.asfortranarray(X, np.float32)
X.flags.writeable = False
for options in {}, {"groups": np.arange(40) // 2}, {"ridge": 1, "include": [0], "n_best": 2}:
    fastsubset.select(X, y, "bic", 5, fit_intercept=True, sample_weight=2, **options)
    fastsubset.solve_many(X, X[:, :2] + 1, 2, **options)
fastsubset.solve(X[:, :9], y, 3, bound="sdp")
fastsubset.path(X, abs(y), 2, family="poisson", requires={0: [1]}, offset=1, method="tabu")
fastsubset.select(X[:, :9], y > 0, family="binomial", ridge=1, groups=np.arange(9) // 2)
for options in {}, {"ties": "breslow", "strata": X[:, 9] > 0, "ridge": 1, "method": "tabu"}:
    fastsubset.solve(X[:, :9], (abs(y), X[:, 0] > -1), 2, family="cox", **options)
fastsubset.lower_bound(X, y, 3)
for method in "exact", "forward", "backward", "gaussian", "bernoulli":
    fastsubset.sparse_eigenvalue(X.T @ X, 3, method=method)
print(len(kernels) > 10, [k.__name__ for k in kernels if not 0 < before[k] == len(k.signatures)])
"""


def test_the_command_compiles_every_kernel_and_prints_the_versions():
    *report, missed = python(AHEAD_OF_TIME).splitlines()
    assert missed == "True []"
    assert f"fastsubset {fastsubset.__version__}" in report[0]
    assert f"numba {sys.modules['numba'].__version__}" in report[1]


def test_the_command_fails_if_nothing_can_be_stored(monkeypatch):
    from fastsubset import __main__ as command

    monkeypatch.setattr(sys, "argv", ["fastsubset"])
    monkeypatch.setattr(command, "compile_everything", lambda: None)
    monkeypatch.setattr(command.cache, "folders_used", set())
    with pytest.raises(SystemExit, match="NUMBA_CACHE_DIR"):
        command.main()


WITHOUT_JIT = f"""
X, y = np.eye(14) + 0.1, np.arange(14)
for call in (
    lambda: {SOLVE},
    lambda: fastsubset.path(X, y),
    lambda: fastsubset.solve_gram(X, y, 1e4, 3),
    lambda: fastsubset.solve_many(X, X, 3),
    lambda: fastsubset.lower_bound(X, y, 3),
    lambda: fastsubset.sparse_eigenvalue(np.cos(np.outer(y, y)), 3),
):
    try:
        call()
    except RuntimeError as error:
        print(error)
"""


def test_without_the_compiler_a_call_says_that_it_needs_it():
    assert python(WITHOUT_JIT, NUMBA_DISABLE_JIT="1").count("needs Numba's compiler") == 6
