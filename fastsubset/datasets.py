"""Problems to try the package on."""

import itertools
import math
from typing import Literal

import numpy as np

from .compiler.jit import Floats
from .runtime.checks import choice, needs_extra

# An asset's loadings on the market and on two other factors are normal, with these parameters.
_LOADING_MEANS = [[1.0], [0.0], [0.0]]
_LOADING_DEVIATIONS = [[0.3], [0.5], [0.5]]
_DAILY_DEVIATION = 0.01  # of each factor, and of each asset's own noise

# A Gabor dictionary has an atom for each of these orientations and phases, at each frequency.
_ORIENTATIONS = 4
_PHASES = 0, np.pi / 2


def make_gaussian(
    n: int, p: int, s: int, *, rho: float = 0.0, snr: float = 10.0, seed: int = 0
) -> tuple[Floats, Floats]:
    """Draw correlated normal columns, and a response that depends on a few of them.

    Parameters
    ----------
    n : int
        The number of rows.
    p : int
        The number of columns.
    s : int
        The number of true columns. They are equally spaced from column 0, with coefficients of 1.
    rho : float, default 0.0
        Columns ``i`` and ``j`` have the correlation ``rho**abs(i - j)``.
    snr : float, default 10.0
        The ratio of the signal's variance to the noise's.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    X : numpy.ndarray
        The columns, of shape ``(n, p)``.
    y : numpy.ndarray
        The response.

    Examples
    --------
    >>> from fastsubset.datasets import make_gaussian
    >>> X, y = make_gaussian(100, 12, 3, rho=0.5)
    >>> X.shape, y.shape
    ((100, 12), (100,))
    """
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, p))
    for j in range(1, p):
        X[:, j] = rho * X[:, j - 1] + np.sqrt(1 - rho**2) * X[:, j]
    true_columns = np.arange(s) * (p // s)
    signal = X[:, true_columns].sum(axis=1)
    noise = rng.standard_normal(n) * signal.std() / np.sqrt(snr)
    return X, signal + noise


def make_outcomes(
    n: int,
    p: int,
    s: int,
    family: Literal["binomial", "poisson", "cox"],
    *,
    rho: float = 0.0,
    spread: float = 1.0,
    seed: int = 0,
) -> tuple[Floats, Floats]:
    """Draw the columns of `make_gaussian`, with a binary response, counts or times to an event.

    Parameters
    ----------
    n : int
        The number of rows.
    p : int
        The number of columns.
    s : int
        The number of true columns. They are equally spaced from column 0.
    family : {"binomial", "poisson", "cox"}
        The distribution of the response.
    rho : float, default 0.0
        As in `make_gaussian`.
    spread : float, default 1.0
        The standard deviation of the linear predictor.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    X : numpy.ndarray
        The columns, of shape ``(n, p)``.
    y : numpy.ndarray
        Zeros and ones, or counts, as floats. For ``"cox"`` it has two columns: an exponential time,
        and 1 if the event happened then or 0 if the row was censored, as about a third are.

    Examples
    --------
    >>> from fastsubset.datasets import make_outcomes
    >>> X, y = make_outcomes(100, 12, 3, "binomial")
    >>> sorted(set(y.tolist()))
    [0.0, 1.0]
    """
    choice("family", family, ("binomial", "poisson", "cox"))
    X, signal = make_gaussian(n, p, s, rho=rho, snr=np.inf, seed=seed)
    rng = np.random.default_rng([seed, 1])  # a stream that is independent of the columns'
    linear = spread * signal / signal.std()
    if family == "poisson":
        return X, rng.poisson(np.exp(linear)).astype(float)
    if family == "cox":
        event_times = rng.exponential(np.exp(-linear))
        censoring_times = rng.exponential(2.0, n)
        times = np.minimum(event_times, censoring_times)
        return X, np.column_stack([times, event_times <= censoring_times])
    odds = np.exp(linear)
    return X, rng.binomial(1, odds / (1 + odds)).astype(float)


def make_market(days: int, assets: int, *, seed: int = 0) -> tuple[Floats, Floats]:
    """Draw daily returns from a three-factor model, and those of an index to track.

    Parameters
    ----------
    days : int
        The number of rows.
    assets : int
        The number of columns.
    seed : int, default 0
        The same seed gives the same data.

    Returns
    -------
    X : numpy.ndarray
        The returns of the assets, of shape ``(days, assets)``.
    y : numpy.ndarray
        The returns of the index, which are the mean of the assets'.

    Examples
    --------
    >>> from fastsubset.datasets import make_market
    >>> X, y = make_market(250, 30)
    >>> X.shape, y.shape
    ((250, 30), (250,))
    """
    rng = np.random.default_rng(seed)
    factor_count = len(_LOADING_MEANS)
    loadings = rng.normal(_LOADING_MEANS, _LOADING_DEVIATIONS, (factor_count, assets))
    factors = rng.standard_normal((days, factor_count))
    noise = rng.standard_normal((days, assets))
    X = _DAILY_DEVIATION * (factors @ loadings + noise)
    return X, X.mean(axis=1)


def load_diabetes64() -> tuple[Floats, Floats, list[str]]:
    """Load the diabetes data, with the squares and the products of its ten columns.

    The data is Efron, Hastie, Johnstone and Tibshirani's. It is read from scikit-learn, so this
    needs the ``sklearn`` extra.

    Returns
    -------
    X : numpy.ndarray
        The columns, of shape ``(442, 64)``.
    y : numpy.ndarray
        The progress of the disease after one year.
    names : list of str
        The names of the columns.

    Examples
    --------
    >>> from fastsubset.datasets import load_diabetes64
    >>> X, y, names = load_diabetes64()
    >>> names[0], names[10], names[19]
    ('age', 'age^2', 'age*sex')
    """
    with needs_extra("sklearn"):
        from sklearn.datasets import load_diabetes

    data = load_diabetes()
    measured = dict(zip(data.feature_names, data.data.T, strict=True))
    columns = dict(measured)
    for name, values in measured.items():
        if name != "sex":  # it has two values, so its square adds nothing
            columns[f"{name}^2"] = values * values
    for first, second in itertools.combinations(measured, 2):
        columns[f"{first}*{second}"] = measured[first] * measured[second]
    return np.column_stack(list(columns.values())), data.target, list(columns)


def gabor_dictionary(side: int = 4, atoms: int = 24) -> Floats:
    """Make a dictionary of Gabor wavelets for square patches of an image.

    The atoms take four orientations and two phases at each of ``atoms / 8`` frequencies. The
    orientations turn from one frequency to the next, so that the atoms span every patch.

    Parameters
    ----------
    side : int, default 4
        A patch has ``side`` by ``side`` pixels.
    atoms : int, default 24
        The number of wavelets.

    Returns
    -------
    numpy.ndarray
        A row for each pixel, and a column of unit length for each atom.

    Examples
    --------
    >>> from fastsubset.datasets import gabor_dictionary
    >>> gabor_dictionary().shape
    (16, 24)
    """
    y, x = np.mgrid[:side, :side] - (side - 1) / 2
    window = np.exp(-(x * x + y * y) / (0.5 * side * side))
    frequency_count = math.ceil(atoms / (_ORIENTATIONS * len(_PHASES)))
    frequencies = np.linspace(0, np.pi, frequency_count + 1)[1:]
    waves = []
    for turn, frequency in enumerate(frequencies):
        angles = (np.arange(_ORIENTATIONS) + turn / frequency_count) * np.pi / _ORIENTATIONS
        for angle, phase in itertools.product(angles, _PHASES):
            distance = x * np.cos(angle) + y * np.sin(angle)
            wave = window * np.cos(frequency * distance + phase)
            waves.append(wave.ravel())
    D = np.column_stack(waves[:atoms])
    return D / np.linalg.norm(D, axis=0)
