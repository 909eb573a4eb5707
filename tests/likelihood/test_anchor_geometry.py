"""An anchor's minimum, distances and reach, against weighted least squares in NumPy."""

import numpy as np
import pytest
from anchored import DISTANCE, each_family, each_mixture, walks

from fastsubset.likelihood.fit.design import NONE

DEPENDENT = 1e-11  # a singular value that counts as 0


class Quadratic:
    """A copy of the anchor that has just been made, as a problem of least squares."""

    def __init__(self, tree):
        fit = tree.fit
        anchors = tree.stack.anchors
        count = tree.anchor["count"]
        scale = anchors.scale[tree.level, :count]
        self.columns = fit.columns[:count].copy()
        self.is_always_in = tree.tree.groups.of_column[self.columns] == NONE
        self.X = fit.X[self.columns].T * scale
        penalty = fit.penalty[self.columns] * scale**2
        self.A = np.vstack([np.sqrt(fit.rows.curvature)[:, None] * self.X, np.diag(penalty**0.5)])
        self.fitted = fit.coef[:count] / scale
        self.gradient = fit.rows.residual @ self.X - penalty * self.fitted
        self.minimum = anchors.minimum[tree.level, :count].copy()

    def distance(self, columns):
        kept = self.A[:, self.is_always_in | np.isin(self.columns, columns)]
        target = self.A @ self.minimum
        residual = target - kept @ np.linalg.lstsq(kept, target, DEPENDENT)[0]
        return residual @ residual

    def whitening(self):
        _, values, directions = np.linalg.svd(self.A, full_matrices=False)
        return directions[values > DEPENDENT].T / values[values > DEPENDENT]


@each_family
@each_mixture
def test_distances_err_low_but_not_far(family, features):
    quadratics = {}
    is_close = []
    for tree, is_new in walks(family, features, 30):
        if is_new:
            quadratics[tree.level] = Quadratic(tree)
        if not tree.anchor["proves"]:
            is_close.append(False)
            continue
        for full_model in False, True:
            columns = tree.columns(tree.groups_of(full_model))
            expected = quadratics[tree.node["anchor"]].distance(columns)
            found = tree.act(DISTANCE, full_model)
            assert found <= expected * (1 + 1e-9)
            is_close.append(found >= expected - 1e-6 * tree.anchor["size"])
    assert np.mean(is_close) > (0.3 if "small parts" in features else 0.9)


@each_family
@each_mixture
def test_the_minimum_and_the_reach(family, features):
    is_close = []
    is_damped = []
    for tree, is_new in walks(family, features, 15):
        anchor = tree.anchor
        if not is_new or not anchor["proves"]:
            continue
        rows = tree.fit.rows
        quadratic = Quadratic(tree)
        whitening = quadratic.whitening()
        step = quadratic.minimum - quadratic.fitted
        assert anchor["gain"] == pytest.approx(np.sum((quadratic.A @ step) ** 2), 1e-5, 1e-9)
        if "limits" not in features:  # those leave out some of the gradient
            newton = whitening @ (quadratic.gradient @ whitening)
            assert np.linalg.norm(quadratic.A @ (step - newton)) <= anchor["error"]

        damping = rows.curvature / np.where(rows.variance > 0, rows.variance, 1)
        m = rows.proportion
        leverages = np.sum((quadratic.X @ whitening) ** 2, axis=1)
        reach = np.max(damping * np.sqrt(leverages) * np.maximum(m, 1 - m))
        t = damping * (quadratic.X @ step)
        first_reach = np.maximum(m * t, (m - 1) * t).max()
        assert reach <= anchor["reach"]
        assert first_reach <= anchor["first_reach"]
        excess = max(anchor["reach"] / reach - 1, anchor["first_reach"] - first_reach)
        is_close.append(excess < 0.01)
        is_damped.append(((damping > 0) & (damping < 0.9)).any())
    assert np.mean(is_close) > (0.5 if "small parts" in features else 0.9)
    assert any(is_damped) or "heavy tails" not in features
