"""What the reference holds, and in what order. Both docs/reference.md and the site follow this.

Many functions have the same options, with the same text. The reference gives that text only where
it first comes, which is mostly under `solve`. Each later function just names those options.
"""

import functools
import inspect
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import fastsubset
from fastsubset import datasets, estimators, plot

from .docstrings import Field, join_fields, join_sections, split_fields, split_sections

INTRODUCTION = """\
Indices count from 0. Options are keyword-only. Bad input raises `ValueError` or `TypeError`, naming
the argument and the cause. Your arrays are never changed, and no result holds on to them."""

_OTHER_MODULES = """\
| module | holds | needs the extra |
| --- | --- | --- |
| `fastsubset.estimators` | [Estimators](#estimators) for scikit-learn | `sklearn` |
| `fastsubset.plot` | [Plots](#plots) | `plot` |
| `fastsubset.datasets` | [Datasets](#datasets) | `sklearn`, for `load_diabetes64` only |"""

# Later entries may refer to these for an option, as they may to an estimator.
_OPTION_HOMES = "fastsubset.solve", "fastsubset.select"

# These come first, in this order. Any other public name follows them in the order of the alphabet.
_FIRST = (
    "solve",
    "path",
    "select",
    "solve_gram",
    "solve_many",
    "lower_bound",
    "sparse_eigenvalue",
    "Result",
    "Path",
    "Batch",
    "BestSubsetRegressor",
    "BestSubsetRegressorCV",
    "make_gaussian",
    "make_outcomes",
)


@dataclass(frozen=True)
class Entry:
    """A public function or class, or a method of such a class."""

    name: str  # in full, such as fastsubset.Result.predict
    value: Any
    docstring: str
    methods: tuple["Entry", ...] = ()

    @property
    def heading(self) -> str:
        """The name without the package's, and without the module's where that is plain."""
        return self.name.removeprefix("fastsubset.").removeprefix("estimators.")

    @property
    def is_called(self) -> bool:
        """Whether users call it, as they do an estimator but not a result."""
        if inspect.isclass(self.value):
            return self.name.startswith("fastsubset.estimators.")
        return True


@dataclass(frozen=True)
class Chapter:
    """A heading of the reference, with some Markdown and then its entries."""

    title: str
    text: str
    entries: tuple[Entry, ...] = ()


def _is_ours(value: Any) -> bool:
    return getattr(value, "__module__", "").partition(".")[0] == "fastsubset"


def _is_error(value: Any) -> bool:
    return inspect.isclass(value) and issubclass(value, BaseException)


def _place(name: str) -> tuple[int, str]:
    return (_FIRST.index(name) if name in _FIRST else len(_FIRST)), name


def _public_names(module: ModuleType) -> list[str]:
    """Return a module's ``__all__``, or else the public functions that it defines."""
    if hasattr(module, "__all__"):
        return sorted(module.__all__, key=_place)
    names = []
    for name, function in inspect.getmembers(module, inspect.isfunction):
        if function.__module__ == module.__name__ and not name.startswith("_"):
            names.append(name)
    return sorted(names, key=_place)


def _public_members(cls: type) -> dict[str, Any]:
    """Return the methods and properties of a class that this package defines and documents."""
    members = {}
    for name in dir(cls):
        member = inspect.getattr_static(cls, name)
        if isinstance(member, property):
            function = member.fget
        elif isinstance(member, functools.cached_property):
            function = member.func
        else:
            function = inspect.unwrap(member)
        is_public = not name.startswith("_") and inspect.isfunction(function)
        if is_public and _is_ours(function) and function.__doc__:
            members[name] = member
    return members


def _spell_list(names: list[str]) -> str:
    quoted = [f"``{name}``" for name in names]
    if len(quoted) == 1:
        return quoted[0]
    return f"{', '.join(quoted[:-1])} and {quoted[-1]}"


def _add_attribute(sections: dict[str, str], name: str, text: str) -> None:
    """List a property among a class's attributes, unless the class's docstring does."""
    fields = split_fields(sections.get("Attributes", ""))
    if name not in [field.name for field in fields]:
        fields.append(Field(name=name, type="", text=text))
    sections["Attributes"] = join_fields(fields)


class _Reader:
    """Makes entries, and leaves out of each the options and methods of an earlier one."""

    def __init__(self) -> None:
        self._option_homes: dict[Field, str] = {}
        self._method_homes: dict[tuple[str, str], str] = {}  # by a method's name and docstring

    def read_module(self, module: ModuleType) -> tuple[Entry, ...]:
        """Return an entry for each public name of a module."""
        entries = []
        for name in _public_names(module):
            entries.append(self._read(f"{module.__name__}.{name}", getattr(module, name)))
        return tuple(entries)

    def _read(self, name: str, value: Any) -> Entry:
        sections = split_sections(inspect.getdoc(value) or "")
        if "Parameters" in sections:
            sections["Parameters"] = self._shorten_parameters(name, value, sections["Parameters"])
        methods: tuple[Entry, ...] = ()
        if _is_error(value):
            bases = [base.__name__ for base in value.__bases__]
            sections[""] += f"\n\nIt is a subclass of {_spell_list(bases)}."
        elif inspect.isclass(value):
            methods = self._read_members(name, value, sections)
        return Entry(
            name=name,
            value=value,
            docstring=join_sections(sections),
            methods=methods,
        )

    def _read_members(self, name: str, cls: type, sections: dict[str, str]) -> tuple[Entry, ...]:
        """Return the methods that are new, and name the other members in the ``sections``."""
        methods = []
        shared: dict[str, list[str]] = {}  # names of methods, by the class that describes them
        for member_name, member in _public_members(cls).items():
            docstring = inspect.getdoc(member) or ""
            if isinstance(member, property | functools.cached_property):
                _add_attribute(sections, member_name, split_sections(docstring)[""])
                continue
            home = self._method_homes.setdefault((member_name, docstring), cls.__name__)
            if home == cls.__name__:
                methods.append(self._read(f"{name}.{member_name}", member))
            else:
                shared.setdefault(home, []).append(member_name)
        for home, names in shared.items():
            sections[""] += f"\n\nIt has {_spell_list(names)} as in `{home}`."
        return tuple(methods)

    def _shorten_parameters(self, name: str, value: Any, section: str) -> str:
        """Return the section, with one field for all the options of each earlier entry."""
        may_be_home = name in _OPTION_HOMES or inspect.isclass(value)
        parameters = inspect.signature(value).parameters.values()
        options = [option.name for option in parameters if option.default is not option.empty]
        fields = []
        shared: dict[str, list[str]] = {}  # names of options, by the entry that describes them
        for field in split_fields(section):
            if field in self._option_homes:
                shared.setdefault(self._option_homes[field], []).append(field.name)
                continue
            fields.append(field)
            if may_be_home and field.name in options:
                self._option_homes[field] = name.removeprefix("fastsubset.estimators.")
        for home, names in shared.items():
            fields.append(Field(name=", ".join(names), type="", text=f"As in `{home}`."))
        return join_fields(fields)


@functools.cache
def chapters() -> tuple[Chapter, ...]:
    """Return the whole reference."""
    reader = _Reader()
    functions = []
    results = []
    errors = []
    for entry in reader.read_module(fastsubset):
        if not inspect.isclass(entry.value):
            functions.append(entry)
        elif _is_error(entry.value):
            errors.append(entry)
        else:
            results.append(entry)
    return (
        Chapter(
            title="Options",
            text="The options that several functions and estimators take are described once, under "
            "[`solve`](#solve). The others name the options that they share with it.",
        ),
        Chapter(
            title="Functions",
            text="",
            entries=tuple(functions),
        ),
        Chapter(
            title="Results",
            text="All are immutable and can be pickled. Their pickles, and those of fitted "
            "estimators, open in later releases.",
            entries=tuple(results),
        ),
        Chapter(
            title="Warnings and errors",
            text="",
            entries=tuple(errors),
        ),
        Chapter(
            title="Other modules",
            text=_OTHER_MODULES,
        ),
        Chapter(
            title="Estimators",
            text="",
            entries=reader.read_module(estimators),
        ),
        Chapter(
            title="Plots",
            text="",
            entries=reader.read_module(plot),
        ),
        Chapter(
            title="Datasets",
            text="",
            entries=reader.read_module(datasets),
        ),
        Chapter(
            title="Command and environment",
            text="[Limits](limits.md#command-and-environment) lists the command and the "
            "environment variables.",
        ),
    )
