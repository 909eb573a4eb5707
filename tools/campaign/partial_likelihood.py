"""Cox's partial likelihood as its definition gives it, with a risk set for each event."""

from typing import Any

import numpy as np
from scipy.optimize import linprog

_STEPS = 60
_HALVINGS = 30
_ROUNDING = 4e-15  # of a predictor, relative to its terms


class Oracle:
    """Each row of ``at_risk`` has the weight that one event gives to every row of the data."""

    def __init__(self, X: np.ndarray, y: np.ndarray, model: dict[str, Any]) -> None:
        times, events = y.T
        n = len(times)
        weights = np.broadcast_to(model.get("sample_weight", 1.0), n).astype(float)
        strata = np.asarray(model.get("strata", np.zeros(n)))
        is_event = (events > 0) & (weights > 0)
        self.X = X
        self.ridge = model.get("ridge", 0.0)
        self.offset = model.get("offset", np.zeros(n))
        self.events = np.flatnonzero(is_event)
        self.event_weights = weights[self.events]
        self.at_risk = np.zeros((len(self.events), n))
        self.loads = np.zeros(len(self.events))
        for place, row in enumerate(self.events):
            in_stratum = strata == strata[row]
            is_tied = in_stratum & is_event & (times == times[row])
            part = 1.0
            if model.get("ties", "efron") == "efron":
                part -= is_tied[:row].sum() / is_tied.sum()
            self.at_risk[place] = weights * (in_stratum & (times >= times[row]))
            self.at_risk[place, is_tied] *= part
            self.loads[place] = weights[is_tied].mean()

    def _loss(self, predictor: np.ndarray) -> tuple[float, np.ndarray]:
        """Return minus twice the log partial likelihood, and each event's chance of each row."""
        logarithms = np.where(self.at_risk > 0, predictor, -np.inf)
        largest = logarithms.max(axis=1)
        hazards = self.at_risk * np.exp(logarithms - largest[:, None])
        sums = hazards.sum(axis=1)
        observed = self.event_weights @ predictor[self.events]
        loss = 2 * (self.loads @ (np.log(sums) + largest) - observed)
        return loss, hazards / sums[:, None]

    def objective(self, coef: np.ndarray) -> tuple[float, float]:
        """Return the objective in extended precision, and what rounding may make of it."""
        precise = (self.X - self.X[0].astype(np.longdouble)) @ coef + self.offset
        loss, _ = self._loss(precise)
        terms = np.abs(self.X) @ np.abs(coef) + np.abs(self.offset) + 1
        slack = _ROUNDING * terms.max() * self.loads.sum() + 1e-12 * abs(loss)
        penalty = np.sum((np.sqrt(self.ridge) * coef) ** 2)
        return float(loss + penalty), float(slack + 1e-12 * penalty)

    def fit(self, columns: np.ndarray) -> np.ndarray:
        """Return coefficients for all columns, of which these are fitted by Newton's method."""
        centred = self.X[:, columns] - self.X[0, columns]
        scales = np.abs(centred).max(axis=0, initial=0) + np.sqrt(self.ridge)
        scales[scales == 0] = 1.0
        Z = centred / scales
        penalty = (np.sqrt(self.ridge) / scales) ** 2
        coef = np.zeros(len(columns))
        value, chances = self._loss(self.offset)
        for _ in range(_STEPS if len(columns) else 0):
            means = chances @ Z
            gradient = self.event_weights @ Z[self.events] - self.loads @ means - penalty * coef
            hessian = Z.T * (self.loads @ chances) @ Z - means.T * self.loads @ means
            step = np.linalg.lstsq(hessian + np.diag(penalty), gradient, rcond=1e-13)[0]
            if not step @ gradient > 1e-13:
                break
            for _ in range(_HALVINGS):
                trial, trial_chances = self._loss(self.offset + Z @ (coef + step))
                trial += penalty @ (coef + step) ** 2
                if trial < value:
                    break
                step /= 2
            else:
                break
            coef += step
            value = trial
            chances = trial_chances
        full = np.zeros(self.X.shape[1])
        full[columns] = coef / scales
        return full

    def ceiling(self, columns: np.ndarray) -> float:
        """Return the most that the least objective on these columns can be."""
        return sum(self.objective(self.fit(columns)))

    def is_separated(self, columns: np.ndarray) -> bool:
        """Whether a direction puts no event below a row of its risk set, and one above."""
        if len(columns) == 0:
            return False
        places, rows = self.at_risk.nonzero()
        rises = (self.X[rows] - self.X[self.events[places]])[:, columns]
        rises /= np.abs(rises).max(axis=0) + 1e-300
        both = np.vstack([rises, -rises])
        limits = np.append(np.zeros(len(rises)), np.ones(len(rises)))
        lowest = linprog(rises.sum(axis=0), both, limits, bounds=(None, None)).fun
        return bool(lowest < -0.5)
