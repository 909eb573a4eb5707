"""A likelihood tree that a test steers by hand, with a separate fit of any of its models."""

import math
from functools import cache

import numpy as np
import pytest
from campaign import outcomes
from campaign.deviance import Oracle

from fastsubset.api.prepare import make_problem, read
from fastsubset.compiler.jit import kernel
from fastsubset.compiler.reference import refer
from fastsubset.driver.incumbents import Goal, empty_pool
from fastsubset.driver.subtree import FREE, Subtree
from fastsubset.families.rows import NoRecord
from fastsubset.inputs.model import Model
from fastsubset.likelihood.anchor.making import make_anchor
from fastsubset.likelihood.anchor.one_pass import can_pass, one_pass
from fastsubset.likelihood.bounds import dominance
from fastsubset.likelihood.bounds.full_model import load_full_model
from fastsubset.likelihood.fit.derivatives import evaluate
from fastsubset.likelihood.fit.newton import fit_until
from fastsubset.likelihood.fit.workspace import Workspace
from fastsubset.likelihood.node import quadratic
from fastsubset.likelihood.node.base import Base
from fastsubset.likelihood.node.remainders import with_room
from fastsubset.likelihood.node.stack import Tree
from fastsubset.likelihood.tree import addition, branching, scan
from fastsubset.likelihood.tree.cursor import Cursor
from fastsubset.likelihood.tree.groups import describe
from fastsubset.runtime.clock import never_pause

LOAD, ANCHOR, DESCEND, BRANCH, INCLUDE, EXCLUDE = range(6)
DISTANCE, TANGENTS, ONE_PASS, CONTENDER, DOMINANCE, FIT_INCLUDED, ADDITION = range(6, 13)
DEEPEST = 7
ABOVE = 1 + 1e-11  # times an objective, which no bound may reach

# The rows and the columns. Places come in vectors of 16, and rows in blocks of 64 and of 512.
SHAPES = (333, 14), (601, 20), (1100, 35)
MIXTURES = [
    (),
    *((feature,) for feature in outcomes.FEATURES),
    ("dependent dummies", "copies", "separation", "weights"),
    ("dependent dummies", "rounded total", "groups", "offset"),
    ("dependent dummies", "copies", "limits", "rare dummies"),
    ("dependent dummies", "copies", "small parts"),
    ("heavy tails", "ridge", "limits", "weights"),
]
each_family = pytest.mark.parametrize("family", ["binomial", "poisson"])
each_mixture = pytest.mark.parametrize("features", MIXTURES, ids=", ".join)


@kernel
def _act(whole, action, level, number, x):
    """Call one step of the tree. They share a kernel, since each would take seconds to compile."""
    tree = refer(whole)
    models = tree.stack.quadratics
    which = models.backward if number else models.forward
    if action == LOAD:
        return load_full_model(tree, level)
    elif action == ANCHOR:
        tree.fit.state[0].value = evaluate(tree.fit, tree.fit.coef, number)
        make_anchor(tree, level, number, x)
    elif action == DESCEND:
        branching.descend(tree, level)
    elif action == BRANCH:
        branching.branch(tree, level)
    elif action == INCLUDE:
        branching.include(tree, level, number)
    elif action == EXCLUDE:
        branching.exclude(tree, level, number)
    elif action == DISTANCE:
        return quadratic.least_distance(tree, level, which)
    elif action == TANGENTS:
        return quadratic.proven_by(tree, level, which)
    elif action == ONE_PASS:
        return one_pass(tree, level, number != 0, x) if can_pass(tree, level) else -math.inf
    elif action == CONTENDER:
        return scan._next_contender(tree, level)
    elif action == DOMINANCE:
        dominance.tighten(tree, NoRecord(0), level)
    elif action == FIT_INCLUDED:
        scan._fit_included(tree, level)
    elif action == ADDITION:
        return 1.0 if addition.rules_out(tree.fit, tree.base, number, x) else 0.0
    return 0.0


class Steered:
    """A stack that starts at the root. Objectives are in the units of the design."""

    def __init__(self, X, y, options, oracle=Oracle):
        model = Model(**options)
        self.problem = make_problem(*read(X, y, None, model), model)
        self.oracle = oracle(X, y, options)
        self.level = 0
        self.objective = cache(self._objective)

        data = self.problem.data
        setting = describe(self.problem.design, data, never_pause)
        cursor = Cursor(setting, data, DEEPEST + 1)
        cursor.load(Subtree(np.full(data.group_count, FREE, np.int8), 0, 0, DEEPEST, 0.0))
        design = with_room(self.problem.design, setting.groups.remainders)
        self._workspace = Workspace(design, len(design.X))
        self.fit = self._workspace.fit
        self.stack = cursor.stack
        pool = empty_pool(Goal(data.group_count), data)
        base = Base.allocate(len(design.X), len(design.y))
        self.tree = Tree(setting.groups, self.stack, self.fit, base, pool)

    def act(self, action, number=0, x=0.0):
        return _act(self.tree, action, self.level, int(number), float(x))

    @property
    def node(self):
        return self.stack.nodes[self.level]

    @property
    def anchor(self):
        return self.stack.anchors.anchors[self.node["anchor"]]

    @property
    def included(self):
        return frozenset(self.stack.chosen[: self.node["size"]].tolist())

    @property
    def free(self):
        return frozenset(np.flatnonzero(self.stack.free[self.level]).tolist())

    def groups_of(self, full_model):
        """Return the groups of the node's full model, or else its included ones."""
        return self.included | self.free if full_model else self.included

    def columns(self, groups):
        """List the design's columns of some groups."""
        starts = self.problem.data.starts
        return [j for group in sorted(groups) for j in range(starts[group], starts[group + 1])]

    def _objective(self, groups):
        columns = self.problem.columns[self.columns(groups)]
        return (self.oracle.ceiling(columns) - self.problem.floor) / self.problem.mean_weight

    def set_cutoff(self, cutoff):
        self.tree.pool.tops["scaled"] = cutoff / self.fit.unit / (1 - self.tree.pool.gap)

    def is_dominated(self, room, cutoff):
        """Whether dominance rules out the models with so many more groups than are included."""
        node = self.node
        high = node["high"]
        node["high"] = node["size"] + room
        self.set_cutoff(cutoff)
        self.act(DOMINANCE)
        has_fallen = node["high"] < node["size"] + room
        node["high"] = high
        return has_fallen

    def make_anchor(self, rng, away=0.0, rise=math.inf):
        """Anchor the node at the fit of its full model, moved by about the length ``away``."""
        fit = self.fit
        count = int(self.act(LOAD))
        fit_until(fit, count, math.inf)
        highest = fit.state[0]["value"] + rise
        columns = fit.columns[:count]
        lengths = np.sqrt(fit.X[columns] ** 2 @ fit.rows.variance + 0.01)
        moved = fit.coef[:count] + away * rng.standard_normal(count) / lengths / math.sqrt(count)
        fit.coef[:count] = np.clip(moved, fit.low[columns], fit.high[columns])
        self.act(ANCHOR, count, highest)

    def anchor_without(self, zeros):
        """Anchor the root at a fit that leaves its first columns at 0. They are listed last."""
        count = len(self.fit.X)
        self.fit.columns[:] = np.arange(count)[::-1]
        self.fit.coef[:] = 0.0
        fit_until(self.fit, count - zeros, math.inf)
        self.fit.coef[count - zeros :] = 0.0
        self.act(ANCHOR, count, math.inf)

    def _draw_group(self, rng):
        """Prefer the groups with special columns, so that relations are often used up."""
        free = sorted(self.free)
        special = [group for group in free if self.columns({group})[0] < outcomes.SPECIAL]
        return rng.choice(special if special and rng.random() < 0.7 else free)

    def _draw_anchor(self, rng):
        self.make_anchor(rng, rng.choice([0, 0, 0.5, 2]), rng.choice([3, 20, math.inf]))

    def walk(self, rng, steps):
        """Move through the tree at random. After each step, yield whether it made an anchor."""
        self.make_anchor(rng)  # the next one is damped by the leverages of this one
        yield True
        self._draw_anchor(rng)
        yield True
        for _ in range(steps):
            moves = ["exclude", "include", "branch", "back", "anchor"]
            move = rng.choice(moves, p=[0.3, 0.25, 0.15, 0.12, 0.18])
            if move == "back" or len(self.free) < 2 or self.level == DEEPEST:
                self.level = max(self.level - 1, 0)
                move = "back"
            elif move == "anchor":
                self._draw_anchor(rng)
            elif move == "exclude":
                self.act(EXCLUDE, self._draw_group(rng))
            elif move == "branch":
                self.act(BRANCH)
                self.level += 1
            else:
                self.act(DESCEND)
                self.level += 1
                self.act(INCLUDE, self._draw_group(rng))
            yield move == "anchor"


def walks(family, features, steps, seed=0):
    """Yield a tree of each shape after each step of a walk, and whether that made an anchor."""
    for n, p in SHAPES:
        rng = np.random.default_rng([seed, n, MIXTURES.index(features)])
        tree = Steered(*outcomes.draw(rng, n, p, family, features, signal=0.7))
        for is_new in tree.walk(rng, steps):
            yield tree, is_new
