"""``requires="hierarchy"`` keeps the hierarchy however it is spelled, or says that it cannot."""

import re

import formulaic
import numpy as np
import pandas as pd
import patsy
import pytest
from sklearn.compose import make_column_transformer
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler

from fastsubset import solve
from fastsubset.estimators import BestSubsetRegressor
from fastsubset.inputs import table
from fastsubset.inputs.hierarchy.requirements import hierarchy
from fastsubset.inputs.model import Model

pytestmark = pytest.mark.filterwarnings("error:requires=")

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 3, (90, 5)), columns=["a", "b", "c", "d", "u v"])
DATA["site"] = pd.Series(list("xyz") * 30, dtype=object)
MAKERS = {
    "formulaic": formulaic.model_matrix,
    "formulaic, rows": lambda *a: formulaic.model_matrix(*a).iloc[:60],
    "patsy": patsy.dmatrix,
    "patsy, rows": lambda *a: patsy.dmatrix(*a, return_type="dataframe").iloc[:60],
}


def needs(X):
    """Map each feature that requires others to those others."""
    schema = table.read(X, np.zeros(len(X)), Model()).schema
    features = [source.feature for source in schema.sources]
    found = {}
    for j, others in hierarchy(schema).items():
        found.setdefault(features[j], set()).update(features[i] for i in others)
    return {name: others - {name} for name, others in found.items() if others - {name}}


def with_sorted_factors(needs):
    """Libraries write the factors of a term in different orders."""
    return {":".join(sorted(name.split(":"))): others for name, others in needs.items()}


def named(*names):
    return pd.DataFrame(RNG.standard_normal((20, len(names))), columns=names)


SQUARES = [
    "np.power(a, 2)",
    "np.square(a)",
    "I(a**2)",
    "I(a * a)",
    "pow(a, 2)",
    "np.multiply(a, a)",
    "I((a - 2)**2)",
    "I((a - a.mean())**2)",
    "I(center(a)**2)",
    "scale(a**2)",
    "I(a**2.0 / 2)",
    "a.pow(2)",
    "np.float_power(a, 3)",
    "I(a + a**2)",
    "I(Q('a')**2)",
    "I(a.values**2)",
]
PRODUCTS = [
    "I(a*b)",
    "np.multiply(a, b)",
    "center(a):scale(b)",
    "I(2 * a * b)",
    "a:np.square(b)",
    "I((a - 1) * (b - np.mean(b)))",
    "np.prod([a, b], axis=0)",
    "a.mul(b)",
    "np.square(a * b)",
]


@pytest.mark.parametrize("kind", MAKERS)
def test_expressions_in_a_formula(kind):
    for term in SQUARES + PRODUCTS:
        found = needs(MAKERS[kind](f"a + b + c + d + c:d + {term}", DATA))
        assert found.pop("c:d") == {"c", "d"}
        assert list(found.values()) == [{"a"} if term in SQUARES else {"a", "b"}], term


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("C(site) + a + a:site", {"a:site": {"a", "C(site)"}}),
        ("site + a + a:C(site)", {"a:C(site)": {"a", "site"}}),
        ("scale(a) + b + a:b", {"a:b": {"scale(a)", "b"}}),
        ("a + center(a) + b + center(a):b", {"center(a):b": {"center(a)", "b"}}),
        ("Q('u v') + I(Q('u v') ** 2)", {"I(Q('u v') ** 2)": {"Q('u v')"}}),
        ("a + np.log(a) + I(np.log(a) ** 2)", {"I(np.log(a) ** 2)": {"np.log(a)"}}),
        ("a + np.sqrt(a) + I(1 / a) + I(a ** 0.5) + I(a - b) + b + a:b", {"a:b": {"a", "b"}}),
        ("bs(a, df=4) * b", {"bs(a, df=4):b": {"bs(a, df=4)", "b"}}),
    ],
)
def test_forms_of_a_variable(kind, formula, expected):
    found = needs(MAKERS[kind](formula, DATA))
    assert with_sorted_factors(found) == with_sorted_factors(expected)


@pytest.mark.parametrize("kind", ["formulaic", "formulaic, rows"])
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("a + b + {a*b}", [{"a", "b"}]),
        ("`u v` + a + {`u v` * a} + np.square(`u v`)", [{"u v", "a"}, {"u v"}]),
        ("a + poly(a, 2)", [{"a"}]),
        ("poly(a, 2) + b + a:b", [{"poly(a, 2)", "b"}]),
        ("poly(a, 2) * b", [{"poly(a, 2)", "b"}]),
        ("poly(a, 2, raw=True) + b + a:b", [{"poly(a, 2, raw=True)", "b"}]),
    ],
)
def test_what_only_formulaic_writes(kind, formula, expected):
    assert list(needs(MAKERS[kind](formula, DATA)).values()) == expected


def test_plain_names():
    squares = "a**2 a² a³ I(a^2) a_squared a_sq sq_a a_poly_2 I.a.2. poly(a,2)2 np.square(a) (a)^2"
    products = "a_x_b a\u00d7b a·b a#b a_by_b a_times_b {a*b} `a`:`b` I(a*b) a²:b:z a:as.factor(b)"
    for name in squares.split():
        assert needs(named("a", "b", name)) == {name: {"a"}}
    for name in [*products.split(), "a²b", "a x b", "a & b", "a² b"]:
        assert needs(named("a", "b", name)) == {name: {"a", "b"}}
    assert needs(named("u v", "a", "`u v`:a", "I(u v^2)")) == {
        "`u v`:a": {"u v", "a"},
        "I(u v^2)": {"u v"},
    }
    assert needs(named("poly(a, 2)1", "poly(a, 2)2")) == {"poly(a, 2)2": {"poly(a, 2)1"}}
    assert needs(named("factor(g)2", "a", "factor(g)2:a")) == {"factor(g)2:a": {"factor(g)2", "a"}}


def test_ordinary_names_need_nothing():
    ordinary = [
        "Body Mass (g)",
        "power (W)",
        "area (m^2)",
        "BMI (kg/m²)",
        "length[cm]",
        "length[in]",
        "x1",
        "x12",
        "a level",
        "pos_x_max",
        "t-1",
        "temp__mean",
        "rain__mean",
        "log(a)",
        "5",
        "age (years",
        "owner's share (%)",
        "max(a)",
        "a (scaled)",
        "a: total",
        "a__top",
        "kg/m^2",
        "(a+b)/2",
    ]
    with pytest.warns(UserWarning, match=r"unsure of 'a \(b\)'"):
        assert needs(named("a", "b", "a:b", "a (b)")) == {"a:b": {"a", "b"}}
    assert needs(named("a", "b", "a:b", *ordinary)) == {"a:b": {"a", "b"}}
    for name in ordinary[:-2]:
        for sign in ":", "*", " ":
            product = f"{name}{sign}b"
            assert needs(named("a", "b", product, *ordinary)) == {product: {name, "b"}}


def test_products_with_the_dummies_of_a_frame():
    for name in "a:site", "a*site_y", "a:site[y]":
        assert needs(DATA[["a", "site"]].assign(**{name: DATA.b})) == {name: {"a", "site"}}


@pytest.mark.parametrize(
    "names",
    [
        ["np.maximum(a, b)"],
        ["I(a / b)"],
        ["I((a + b) ** 2)"],
        ["np.log(a * b)"],
        ["np.power(a, degree)"],
        ["poly(a, b, degree=2)"],
        ["a:site[T.y]", "site_y"],
        ["product__c a", "first__c", "second__c"],
    ],
    ids=lambda names: names[0],
)
def test_what_cannot_be_read_is_named(names):
    with pytest.raises(ValueError, match=re.escape(repr(names[0])) + ".*dictionary"):
        needs(named("a", "b", "a:b", *names))


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("a_b", {"a", "b"}),
        ("a.b", {"a", "b"}),
        ("a2", None),
        ("a/b", None),
        ("ab", None),
        ("a__b", None),
    ],
)
def test_a_doubtful_name_gets_a_warning(name, others):
    with pytest.warns(UserWarning, match=re.escape(repr(name)) + ".*dictionary"):
        assert needs(named("a", "b", "b^2", name)).get(name) == others


def products(**options):
    return PolynomialFeatures(include_bias=False, **options)


def columns(*steps):
    return make_column_transformer(*steps, remainder="passthrough")


STEPS = {
    "one prefix": lambda: [columns((products(), ["a", "b"]))],
    "nested": lambda: [columns((columns((products(), ["a", "b"])), ["a", "b", "c"]))],
    "in turn": lambda: [columns((StandardScaler(), ["a"])), products(interaction_only=True)],
    "both": lambda: [
        columns((make_pipeline(columns((StandardScaler(), ["a"])), products()), [0, 1]))
    ],
    "union": lambda: [FeatureUnion([("my products", products()), ("same", StandardScaler())])],
}


@pytest.mark.parametrize("kind", STEPS)
def test_after_transformers(kind):
    X = DATA[["a", "b", "c", "d"]] - 2
    pipe = make_pipeline(*STEPS[kind](), BestSubsetRegressor(3, requires="hierarchy"))
    pipe.set_output(transform="pandas").fit(X, 5 * X.a * X.b + X.c)
    names = [re.sub(r"(my )?\w+__", "", name) for name in pipe[-1].result_.names]
    assert sorted(names) == ["a", "a b", "b"]


@pytest.mark.parametrize("pattern", ["new_{}", "new.{}", "{}_new", "{}__new", "one__two__{}"])
def test_products_that_were_renamed(pattern):
    names = products(degree=3).fit(DATA[["a", "b", "c"]]).get_feature_names_out()
    expected = {
        pattern.format(name): set(map(pattern.format, others))
        for name, others in needs(named(*names)).items()
    }
    assert len(expected) == len(names) - 3
    assert needs(named(*map(pattern.format, names))) == expected


def test_one_hot_names():
    coded = columns((OneHotEncoder(sparse_output=False, drop="first"), ["site"]))
    steps = make_pipeline(coded, products(interaction_only=True)).set_output(transform="pandas")
    found = needs(steps.fit_transform(DATA[["site", "a"]]))
    assert len(found) == 3
    assert all(others == set(name.split()) for name, others in found.items())


def test_main_effects_under_another_prefix():
    X = named("scale__a", "remainder__b", "new__a b", "more__np.square(a)", "more__a^2 b")
    assert needs(X) == {
        "new__a b": {"scale__a", "remainder__b"},
        "more__np.square(a)": {"scale__a"},
        "more__a^2 b": set(X.columns[:4]),
    }


def test_the_search_keeps_what_was_read():
    X = formulaic.model_matrix("0 + a + b + c + b:c + np.power(a, 2)", DATA)
    y = DATA.a**2 + DATA.b
    assert solve(X, y, 2).names == ("b", "np.power(a, 2)")
    assert solve(X, y, 3, requires="hierarchy").names == ("a", "b", "np.power(a, 2)")
    assert solve(X, y, 1, requires="hierarchy").names == ("a",)
