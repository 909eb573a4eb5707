"""The cutoff that heuristics ask the pool for."""

import math

import numpy as np

from fastsubset.driver.incumbents import Goal
from fastsubset.least_squares.incumbents import LeastSquaresIncumbents
from fastsubset.linalg.columns import Columns


def test_no_model_above_the_largest_size_matters():
    data = Columns(A=np.eye(7), penalty=np.zeros(7), noise=np.full(7, 1e-15), starts=np.arange(7))
    incumbents = LeastSquaresIncumbents.empty(data, Goal(3, 1))
    assert incumbents.cutoff(4, 6) == -math.inf
    assert incumbents.cutoff(3, 6) == incumbents.cutoff(3, 3) > 0
