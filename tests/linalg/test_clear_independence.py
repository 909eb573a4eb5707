import numpy as np
import pytest

from fastsubset.linalg.factor import are_clearly_independent, factorise


@pytest.mark.parametrize("noise", [1e-14, 1e-7, 1e-3])
def test_it_passes_only_columns_in_which_the_factor_finds_no_spare(noise):
    rng = np.random.default_rng(0)
    passed = []
    for distance in 10.0 ** np.arange(-16, 1):
        A = rng.normal(size=(6, 30))
        A[3] = A[0] - A[5] + distance * A[3]
        A /= np.linalg.norm(A, axis=1, keepdims=True)
        noises = np.full(6, noise)
        passed.append(are_clearly_independent(A @ A.T, noises))
        assert not passed[-1] or factorise(A.T.copy("F"), noises).rank == 6
    assert passed[-1] and not passed[0]
