import ast
import graphlib
import re
from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
from processes import ROOT, SOLVE, pip, python

from fastsubset.__main__ import common_folders

PACKAGE = ROOT / "fastsubset"
# A module may import from its own folder, and from the layers after it.
LAYERS = [
    {"__main__", "estimators", "plot"},
    {"__init__"},
    {"api", "datasets"},
    {"results", "likelihood", "ridge", "eigenvalues"},
    {"least_squares"},
    {"heuristics"},
    {"relaxation"},
    {"driver"},
    {"problem"},
    {"inputs"},
    {"families", "rules"},
    {"containers", "linalg"},
    {"runtime"},
    {"compiler"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


@pytest.mark.parametrize(
    "file", sorted(PACKAGE.rglob("*.py")), ids=lambda f: str(f.relative_to(PACKAGE))
)
def test_imports_run_one_way(file):
    parts = file.relative_to(PACKAGE).with_suffix("").parts
    targets = set()
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level == len(parts):
            names = [node.module.split(".")[0]] if node.module else [a.name for a in node.names]
            targets |= {name if name in RANK else "__init__" for name in names}
    assert all(RANK[target] > RANK[parts[0]] for target in targets)


def imports(file):
    """The modules of the package that a file imports, anywhere in it."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = file.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            named = (origin / f"{alias.name}.py" for alias in node.names)
            yield from filter(Path.exists, [origin.with_suffix(".py"), *named])


def test_no_import_cycle():
    graph = {file: set(imports(file)) for file in PACKAGE.rglob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph)
    assert PACKAGE / "containers" / "schema.py" in graph[PACKAGE / "inputs" / "frames.py"]


def test_only_the_compiler_folder_touches_numba():
    users = [
        f
        for f in PACKAGE.rglob("*.py")
        if re.search(r"(from|import) (numba|llvmlite)", f.read_text("utf-8"))
    ]
    assert {file.parent.name for file in users} == {"compiler"}


def test_a_plain_solve_imports_nothing_heavy():
    heavy = "{'sklearn', 'matplotlib', 'pandas', 'dask', 'narwhals', 'tqdm', 'scipy.sparse.linalg'}"
    assert python(f"{SOLVE}; print({heavy} & set(sys.modules))", ROOT) == "set()"


def test_a_wheel_works_where_nothing_is_writable(tmp_path):
    pip("wheel", ROOT, "--wheel-dir", tmp_path)
    pip("install", *tmp_path.glob("*.whl"), "--no-compile", "--target", tmp_path / "site")
    assert (tmp_path / "site" / "fastsubset" / "py.typed").exists()
    # Permissions do not stop root, but a file in the place of each cache folder does.
    for folder in (tmp_path / "site" / "fastsubset").glob("*/"):
        (blocker := folder / "__pycache__").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    output = python(f"print(fastsubset.__file__, {SOLVE})", tmp_path / "site", **nowhere)
    assert output == f"{tmp_path / 'site' / 'fastsubset' / '__init__.py'} [11, 12, 13]"


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_a_git_install_serves_joblib_workers_with_a_cold_cache(tmp_path):
    pip("install", f"git+{ROOT.as_uri()}", "--target", tmp_path)
    program = (
        "from joblib import Parallel, delayed\n"
        f"print(Parallel(2)(delayed(lambda: {SOLVE})() for _ in range(4)), {SOLVE})"
    )
    output = python(
        program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"), PYTHONPATH=str(tmp_path)
    )
    assert output == f"{[[11, 12, 13]] * 4} [11, 12, 13]"


def test_the_demo(capsys):
    exec((ROOT / "tools" / "support" / "demo.py").read_text(encoding="utf-8"), {})
    output = capsys.readouterr().out
    assert "Status: optimal" in output
    assert output.isascii()  # so that any console can print it


@pytest.mark.parametrize(
    ("kind", "folders", "expected"),
    [
        (PureWindowsPath, ["C:/a/b/c", "D:/cache/x", "c:/a/b/d"], ["C:/a/b", "D:/cache/x"]),
        (PureWindowsPath, ["//server/share/a", "C:/a"], ["//server/share/a", "C:/a"]),
        (PurePosixPath, ["cache/a", "/home/a", "cache/b"], ["/home/a", "cache"]),
        (PurePosixPath, ["/a/b", "/a/bc"], ["/a"]),
    ],
)
def test_the_command_names_a_cache_folder_on_each_drive(kind, folders, expected):
    assert set(common_folders(map(kind, folders))) == set(map(kind, expected))


def test_the_command_names_a_folder_that_the_console_cannot_spell():
    program = (
        "from pathlib import Path\n"
        "from fastsubset import __main__ as command\n"
        "command.compile_everything = lambda: command.cache.folders_used.add(Path('\\u015f'))\n"
        "command.main()"
    )
    assert python(program, PYTHONIOENCODING="cp932").endswith("compiled, in \\u015f")


def test_the_benchmarks_print_on_any_console():
    program = (
        "sys.path.insert(0, 'tools')\n"
        "from benchmark import report\n"
        "report.suit_console()\n"
        "report.row(report.times(2.0))"
    )
    assert python(program, PYTHONIOENCODING="cp437") == "| 2.00? |"
