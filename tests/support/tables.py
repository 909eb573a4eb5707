"""A small table whose right model is ``b, d``: ``X`` is numeric, and ``F`` has text in front."""

import numpy as np
import pandas as pd

_rng = np.random.default_rng(0)
X = pd.DataFrame(_rng.standard_normal((120, 5)), columns=list("abcde"))
y = 2 * X.b - X.d + 0.3 * _rng.standard_normal(120)
F = pd.concat([pd.Series(_rng.choice(["north", "south", "west"], 120), name="site"), X], axis=1)
RIGHT = "b", "d"
FITTED = np.linalg.lstsq(design := X[["b", "d"]].assign(one=1.0), y)[0] @ design.T.to_numpy()
