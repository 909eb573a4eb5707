"""The record that the tree's kernel works on, and that it passes to every bound."""

from typing import NamedTuple

from ...compiler.jit import Floats, Ints
from ..node.fits import Fitter
from ..node.gram import Gram
from ..node.near import Near
from ..node.payoffs import Payoffs
from ..node.scan_matrix import ScanMatrix
from ..node.stack import Stack
from .full_model import FullModel


class Search(NamedTuple):
    """All that one thread needs in order to search a subproblem."""

    fitter: Fitter
    circuits: Ints  # the sets of columns that have been found to be dependent
    stack: Stack
    gram: Gram
    near: Near
    full: FullModel
    scan_matrix: ScanMatrix
    payoffs: Payoffs
    bounds: Ints  # for each listed bound that is on, the addresses of its kernel and its state
    rules: Ints  # the same for `tree.rules.consult`; empty without rules on the support
    tangent: Ints  # the same for `tangent.rules_out`; empty without finite bounds on coefficients
    top: int  # the level of the subproblem's top, which has `X'y` and `y'y`
    limits: Floats  # those of the subproblem's columns
    counts_columns: bool  # whether each independent column that is included adds to the `df`
    rss_error: float  # at least that of any RSS from the Gram matrix
    most_fits: float
    """A node of unknown RSS with more subsets than this is handed back, to be set up afresh."""
