"""Every option and every part of the data is covered by a key of a checkpoint."""

import dataclasses

import naive
import numpy as np
import pytest

from fastsubset.api.prepare import make_problem, read
from fastsubset.driver.fingerprint import MODEL_KEYS, TABLE_KEYS, NeedsNoKey, identify
from fastsubset.inputs.model import Model
from fastsubset.inputs.table import Table

X, y = naive.problem(0, 30, 8)
COUNTS = np.arange(30) % 4
POSITIVE = 1.0 + np.arange(30) % 3
TIMES = np.column_stack([np.arange(30), COUNTS > 0])

# For each option that has a key, a value other than its default.
OTHER_VALUES = {
    "fit_intercept": True,
    "ridge": 1.0,
    "sample_weight": POSITIVE,
    "include": [0],
    "exclude": [1],
    "groups": np.arange(8) // 2,
    "nonnegative": True,
    "weight_type": "precision",
    "requires": {0: [1]},
    "at_most": [(1, [2, 3])],
    "max_correlation": 0.1,
    "coef_bounds": (-1, 1),
    "coef_sum": 1.0,
    "family": "poisson",
    "offset": POSITIVE,
    "exposure": POSITIVE,
    "strata": POSITIVE,
    "ties": "breslow",
}
# What else a call needs to take an option.
COX = {"family": "cox", "response": TIMES}
NEEDED = {"exposure": {"family": "poisson"}, "strata": COX, "ties": COX}


def keys(response=COUNTS, model=None, **options):
    model = model or Model(**options)
    data, *rest = read(X, response, 3, model)
    return identify(data, make_problem(data, *rest, model))


@pytest.mark.parametrize(("record", "listed"), [(Model, MODEL_KEYS), (Table, TABLE_KEYS)])
def test_every_field_is_listed(record, listed):
    assert set(listed) == {field.name for field in dataclasses.fields(record)}


@pytest.mark.parametrize(
    "option", [name for name, key in MODEL_KEYS.items() if not isinstance(key, NeedsNoKey)]
)
def test_an_option_changes_the_key_that_is_listed_for_it(option):
    others = NEEDED.get(option, {})
    changed = keys(**others, **{option: OTHER_VALUES[option]})
    assert changed[MODEL_KEYS[option]] != keys(**others).get(MODEL_KEYS[option])


def test_every_key_that_is_listed_for_the_data_is_written():
    successes_and_failures = np.column_stack([COUNTS, 5 - COUNTS])
    found = keys(successes_and_failures, family="binomial", offset=y, sample_weight=POSITIVE)
    found = keys(**COX) | found
    for key in TABLE_KEYS.values():
        assert isinstance(key, NeedsNoKey) or found[key] is not None


def test_the_times_have_a_key_of_their_own():
    assert keys(**COX)["times"] != keys(TIMES * [2, 1], family="cox")["times"]


def test_a_plain_call_writes_the_keys_of_the_first_release():
    data = ["shape", "X", "y", "sample_weight", "groups"]
    assert list(keys()) == [*data, "fit_intercept", "ridge", "nonnegative", "include", "exclude"]


def test_a_new_option_is_refused_until_it_is_listed():
    @dataclasses.dataclass(frozen=True)
    class NewModel(Model):
        lasso: float = 0.0

    with pytest.raises(NotImplementedError, match=r"lasso of NewModel.*MODEL_KEYS"):
        keys(model=NewModel())


def test_a_new_part_of_the_data_is_refused_until_it_is_listed():
    @dataclasses.dataclass(frozen=True)
    class NewTable(Table):
        strata: object = None

    data, *rest = read(X, y, 3, Model())
    problem = make_problem(data, *rest, Model())
    with pytest.raises(NotImplementedError, match=r"strata of NewTable.*TABLE_KEYS"):
        identify(NewTable(**vars(data)), problem)
