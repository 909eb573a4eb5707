"""The public interface is spelled out in its signatures and docstrings, and the examples run."""

import dataclasses
import doctest
import importlib
import inspect
import re
import typing

import matplotlib.pyplot as plt
import pytest
import samples
from processes import python

import fastsubset
from fastsubset import estimators
from fastsubset.api.docstrings import copy_parameters, parameter_entries
from fastsubset.api.options import Options
from fastsubset.families.listing import FAMILIES, FamilyName
from fastsubset.inputs.model import Model

SEARCHES = fastsubset.path, fastsubset.select, fastsubset.solve_gram, fastsubset.solve_many


def find_public():
    """Return every public function, class and method by name, but for the errors and `Status`."""
    found = {}
    for module in samples.MODULES:
        for name, value in samples.public_members(importlib.import_module(module)).items():
            if inspect.isclass(value) and issubclass(value, BaseException | fastsubset.Status):
                continue
            found[f"{module}.{name}"] = value
            if inspect.isclass(value):
                for method_name, method in samples.public_methods(value).items():
                    if method not in found.values():
                        found[f"{module}.{name}.{method_name}"] = method
    return found


PUBLIC = find_public()
# Users make estimators, but not results.
RESULTS = [
    name for name, value in PUBLIC.items() if inspect.isclass(value) and not hasattr(value, "fit")
]
CALLABLES = [name for name in PUBLIC if name not in RESULTS]


def parameters(value):
    listed = inspect.signature(value).parameters
    return {name: parameter for name, parameter in listed.items() if name != "self"}


def defaults(value):
    return {name: parameter.default for name, parameter in parameters(value).items()}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name):
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(test)
    plt.close("all")
    assert outcome.attempted > 0
    assert outcome.failed == 0


@pytest.mark.parametrize("name", CALLABLES)
def test_a_callable_documents_exactly_its_parameters(name):
    value = PUBLIC[name]
    assert list(parameter_entries(value)) == list(parameters(value))
    heading = "Attributes" if inspect.isclass(value) else "Returns"
    assert f"\n{heading}\n---" in inspect.getdoc(value)


@pytest.mark.parametrize("name", CALLABLES)
def test_the_documented_defaults_are_the_real_ones(name):
    entries = parameter_entries(PUBLIC[name])
    for parameter, default in defaults(PUBLIC[name]).items():
        stated = re.search(r", default (.*)", entries[parameter].splitlines()[0])
        if stated:
            assert eval(stated[1]) == default, parameter
        else:
            assert default in (None, inspect.Parameter.empty), parameter


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_is_spelled_out_with_a_real_type(name):
    value = PUBLIC[name]
    hints = typing.get_type_hints(value.__init__ if inspect.isclass(value) else value)
    for parameter in parameters(value).values():
        assert parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
        assert hints[parameter.name] is not typing.Any


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_documents_exactly_its_fields(name):
    fields = [field for field in typing.get_type_hints(PUBLIC[name]) if not field.startswith("_")]
    assert re.findall(r"^(\w+) : ", inspect.getdoc(PUBLIC[name]), re.MULTILINE) == fields


def test_the_options_of_solve_are_those_of_the_model_and_the_search():
    fields = dataclasses.fields(Model) + dataclasses.fields(Options)
    assert fastsubset.solve.__kwdefaults__ == {field.name: field.default for field in fields}
    assert set(typing.get_args(FamilyName)) == set(FAMILIES)


@pytest.mark.parametrize("function", SEARCHES, ids=lambda function: function.__name__)
def test_the_searches_have_the_options_of_solve(function):
    function = inspect.unwrap(function)
    own = {"dispersion": None} if function.__name__ in ("path", "select") else {}
    assert function.__kwdefaults__ == fastsubset.solve.__kwdefaults__ | own
    for option in fastsubset.solve.__kwdefaults__:
        assert function.__annotations__[option] == fastsubset.solve.__annotations__[option]


@pytest.mark.parametrize("name", ["lower_bound", "sparse_eigenvalue", *estimators.__all__[:-1]])
def test_an_option_has_the_same_default_everywhere(name):
    expected = dict(fastsubset.solve.__kwdefaults__)
    if name in estimators.__all__:
        expected["fit_intercept"] = True  # as in scikit-learn
    if "Classifier" in name:
        expected["family"] = "binomial"
    found = defaults(getattr(fastsubset, name, None) or getattr(estimators, name))
    common = found.keys() & expected.keys()
    assert common
    assert {option: found[option] for option in common} == {
        option: expected[option] for option in common
    }


def test_only_the_entries_that_are_missing_are_copied():
    @copy_parameters(fastsubset.solve)
    def function(ridge, k):
        """Do something.

        Parameters
        ----------
        k : int
            Its own text.

            In two paragraphs.

        Returns
        -------
        None
        """

    assert list(parameter_entries(function).values()) == [
        parameter_entries(fastsubset.solve)["ridge"],
        "k : int\n    Its own text.\n\n    In two paragraphs.",
    ]
    assert function.__doc__.endswith("paragraphs.\n\nReturns\n-------\nNone")


def test_the_package_imports_without_docstrings():
    assert python("print(fastsubset.path.__doc__)", PYTHONOPTIMIZE="2") == "None"
