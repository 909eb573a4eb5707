"""Dependent columns under rules, in every family, at sizes where the bounds do their work.

A *witness* is a model whose objective an oracle has worked out. No bound may pass a witness, and a
list of runners-up may not lack one. The witnesses are every subset where those are few. Else they
are the models of the same call in another column order and with a longer list, and those that hold
a whole relation.
"""

import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

import fastsubset

from . import deviance, extended, totals
from .draws import draw_thresholds
from .supports import Supports

_MOST_SUBSETS = 1000
_MOST_NODES = {"gaussian": 30_000, "binomial": 3000, "poisson": 3000}
_TOLERANCE = 2e-9  # relative; twice the gap that counts as proven
# With more slack than this share of its objective, rounding decides whether a model is one at all.
_WELL_DETERMINED = 1e-6
_WELL_CONDITIONED = 1e-4


class Witness(NamedTuple):
    groups: frozenset[int]
    ceiling: float  # the most that rounding could make of its score
    must_be_listed: bool


class Answer(NamedTuple):
    result: fastsubset.Result
    models: list[Witness]
    slack: float  # the largest of those models'
    is_proven: bool  # the list too


class Judge:
    """A model's score is its objective, plus ``price`` for each independent column."""

    def __init__(
        self, table: totals.Table, y: np.ndarray, model: dict[str, Any], price: float
    ) -> None:
        self.table, self.y, self.model, self.price = table, y, model, price
        self.supports = Supports(table.X, model)
        self.is_limited = "coef_bounds" in model
        self.least_squares = extended.Oracle(
            table.X, y, np.ones(len(y)), model["fit_intercept"], 0.0
        )
        self.likelihood = None
        if model["family"] != "gaussian":
            self.likelihood = deviance.Oracle(table.X, y, model)
        centred = self.least_squares.M[: len(y)].astype(float)
        self.lengths = np.linalg.norm(centred[:, :-1], axis=0)
        self.unit_columns, self.response = centred[:, :-1] / self.lengths, centred[:, -1]

    def _measure(self, coef: np.ndarray, intercept: float) -> tuple[float, float]:
        """The objective of some coefficients, and its slack."""
        if self.likelihood:
            return self.likelihood.objective(coef, intercept)
        value, slack = self.least_squares.objective(coef), self.least_squares.slack(coef)
        if "coef_sum" in self.model:  # as docs/optimality.md allows
            slack += 2e-13 * 30 * self.lengths.max() * (np.abs(coef).sum() + 1)
        return value, slack * (2 * math.sqrt(value) + slack)

    def _rank(self, groups: frozenset[int], least: float) -> int:
        values = np.linalg.svd(self.unit_columns[:, self.supports.columns(groups)], False, False)
        return int(np.count_nonzero(values > least))

    def fit(self, groups: frozenset[int]) -> Witness:
        columns = self.supports.columns(groups)
        if self.likelihood:
            ceiling = self.likelihood.ceiling(columns)
        else:
            coef = np.zeros(len(self.lengths))
            coef[columns] = np.linalg.lstsq(self.unit_columns[:, columns], self.response, 1e-14)[0]
            ceiling = sum(self._measure(coef / self.lengths, 0.0))
        independent = self._rank(groups, _WELL_CONDITIONED) == len(columns)
        return Witness(groups, ceiling + self.price * len(columns), independent)

    def has_useless_group(self, groups: frozenset[int]) -> bool:
        rank = self._rank(groups, 1e-15)
        if self.is_limited or rank == len(self.supports.columns(groups)):
            return False
        smaller = (groups - {group} for group in groups)
        allowed = (fewer for fewer in smaller if self.supports.completed(fewer) == fewer)
        return any(self._rank(fewer, _WELL_CONDITIONED) == rank for fewer in allowed)

    def _score(self, result: fastsubset.Result) -> float:
        return result.criterion if self.price else result.objective

    def _check(self, result: fastsubset.Result, order: np.ndarray, k: int) -> tuple[Witness, float]:
        """Hold one model to its rules and its objective; also return its slack."""
        coef = result.coef[order.argsort()]
        groups = frozenset(self.supports.labels[order[result.support]].tolist())
        assert len(groups) <= k and self.supports.completed(groups) == groups, "a rule is broken"
        value, slack = self._measure(coef, result.intercept)
        assert abs(value - result.objective) <= slack + 1e-12 * value + 1e-12, "its objective"
        if self.is_limited:
            low, high = self.model["coef_bounds"]
            assert low <= coef.min() and coef.max() <= high, "out of bounds"
            missed = abs(coef.sum() - self.model.get("coef_sum", coef.sum()))
            assert missed <= 1e-12 * np.abs(coef).sum(), "the sum is missed"
        determined = slack < _WELL_DETERMINED * value and not result.separated
        return Witness(groups, self._score(result) + slack, determined), slack

    def ask(self, order: np.ndarray, k: int, **search: Any) -> Answer:
        """Solve with the columns in this order."""
        options = _reordered(self.model, order) | search
        options["node_limit"] = _MOST_NODES[self.model["family"]]
        X = self.table.X[:, order]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore", fastsubset.SeparationWarning)
            warnings.simplefilter("always", fastsubset.NotProvenWarning)
            if self.price:
                result = fastsubset.select(X, self.y, self.price, k, **options)
            else:
                result = fastsubset.solve(X, self.y, k, **options)
        assert caught or result.status == "optimal", "no proof"
        checked = [self._check(model, order, k) for model in (result, *result.alternatives)]
        models, slacks = zip(*checked, strict=True)
        return Answer(result, list(models), max(slacks), not caught)

    def more_witnesses(self, answer: Answer, k: int) -> list[Witness]:
        """Every subset if they are few; else each relation, filled up from the best model."""
        supports, result = self.supports, answer.result
        free = len(set(supports.labels.tolist())) - len(supports.forced)
        if self.is_limited:
            return []
        if sum(math.comb(free, m) for m in range(k - len(supports.forced) + 1)) <= _MOST_SUBSETS:
            return [self.fit(groups) for groups in supports.every(k)]
        best = answer.models[0].groups
        sets = [best - {group} for group in itertools.islice(best, 5)]
        for relation in self.table.relations:
            whole = frozenset(supports.labels[relation].tolist())
            others = supports.labels[
                result.support[np.argsort(-np.abs(result.coef[result.support]))]
            ]
            sets.append(whole.union(others[: max(k - len(whole | supports.forced), 0)].tolist()))
        completed = {supports.completed(groups) for groups in sets} - {None}
        return [self.fit(groups) for groups in completed if len(groups) <= k]

    def _up_to_copies(self, groups: frozenset[int]) -> frozenset[int]:
        return frozenset(self.table.originals[self.supports.columns(groups)].tolist())

    def hold(self, answer: Answer, witnesses: list[Witness], n_best: int) -> None:
        result = answer.result
        proven = self._score(result) - (result.objective - result.lower_bound)
        least = min(witness.ceiling for witness in witnesses) * (1 + 1e-12) + answer.slack
        assert result.lower_bound == 0 or proven <= least, f"bound {proven} above {least}"
        listed = [result, *result.alternatives]
        if n_best == 1 or not answer.is_proven or any(model.separated for model in listed):
            return
        bar = self._score(listed[-1]) if len(listed) == n_best else math.inf
        found = {self._up_to_copies(model.groups) for model in answer.models}
        for witness in witnesses:
            beats_last = witness.ceiling < bar * (1 - _TOLERANCE) - answer.slack
            adds_only_noise = any(
                model.groups < witness.groups and model.ceiling <= witness.ceiling + answer.slack
                for model in answer.models
            )
            if witness.must_be_listed and beats_last and not adds_only_noise:
                assert self._up_to_copies(witness.groups) in found, (
                    f"{set(witness.groups)} is missing"
                )


def _reordered(model: dict[str, Any], order: np.ndarray) -> dict[str, Any]:
    place, moved = order.argsort(), dict(model)
    if "include" in model:
        moved["include"] = place[model["include"]]
    if "groups" in model:
        moved["groups"] = model["groups"][order]
    if "requires" in model:
        moved["requires"] = {place[j]: place[others] for j, others in model["requires"].items()}
    if "at_most" in model:
        moved["at_most"] = [(count, place[columns]) for count, columns in model["at_most"]]
    return moved


def _draw_size(rng: np.random.Generator, p: int, least: int) -> int:
    """Small, middling or nearly all."""
    low, high = [(2, 5), (5, 10), (p - 6, p)][rng.integers(3)]
    return max(int(rng.integers(low, high)), least)


def trial(seed: int) -> list[fastsubset.Result]:
    """Raise `AssertionError` at a fault; else return the results that were checked."""
    rng = np.random.default_rng(seed)
    family = str(rng.choice(totals.FAMILIES, p=[0.5, 0.25, 0.25]))
    table = totals.draw_table(rng)
    y, model = (
        totals.draw_response(rng, table.signal, family),
        totals.draw_model(rng, table, family),
    )
    price = float(10 ** rng.uniform(-0.5, 1)) if rng.random() < 0.25 else 0.0
    judge, p = Judge(table, y, model, price), table.X.shape[1]
    if (forced := judge.supports.completed(frozenset())) is None:
        return trial(seed + 10**9)
    k = _draw_size(rng, p, len(forced))
    n_best = int(rng.integers(2, 8)) if rng.random() < 0.5 else 1
    longer = 3 * n_best if n_best > 1 else 1

    try:
        with draw_thresholds(rng, least_work=3e5):
            first = judge.ask(np.arange(p), k, n_best=n_best, n_jobs=int(rng.choice([1, 1, 1, 3])))
    except ValueError as refusal:
        if "coef_sum" in model and "cannot be reached" in str(refusal):
            return trial(seed + 10**9)
        raise
    second = judge.ask(rng.permutation(p), k, n_best=longer, n_jobs=1)
    witnesses = first.models + second.models + judge.more_witnesses(first, k)
    judge.hold(first, witnesses, n_best)
    judge.hold(second, witnesses, longer)
    # A useless group would displace a runner-up. A single best model only has to be optimal.
    for witness in first.models + second.models if n_best > 1 else ():
        assert not judge.has_useless_group(witness.groups), "a model has a useless group"
    return [first.result, second.result]
