"""What a bound is given."""

from typing import NamedTuple

from ...compiler.jit import Ints
from ..node.fits import Fitter
from ..node.gram import Gram
from ..node.payoffs import Payoffs
from ..node.scan_matrix import ScanMatrix
from ..node.stack import Stack
from .full_model import FullModel


class Search(NamedTuple):
    """All that one thread needs in order to search."""

    fitter: Fitter
    circuits: Ints
    stack: Stack
    gram: Gram
    full: FullModel
    scan_matrix: ScanMatrix
    payoffs: Payoffs
    bounds: Ints  # the addresses of each listed bound that is on
    rules: Ints  # likewise of `tree.rules.consult`, if there are rules on the support
    counts_columns: bool  # whether each independent column that is included adds to the `df`
    most_fits: float
    """A node of unknown RSS with more subsets than this is handed back, to be set up afresh."""
