"""The bounds that the tree tries at a node, in order. Each module has three functions.

``allocate(design, data, levels)`` makes the bound's own record for one stack: a named tuple of
arrays and numbers.

``is_worthwhile(tree, own, level)`` is a `step` or `inline`. It says whether the bound should be
tried now. The tree asks at every node and after every model of a scan, so it must be quick.

``tighten(tree, own, level)`` is a `step`. It may raise the node's bound, which must err low under
rounding, and it adds its work to the fit's. It may overwrite the fit. Afterwards the bound must not
be worthwhile until the node changes, or the search would stand still.
"""

from . import dominance, from_anchor, full_model, unused
from .chain import chain

LISTED = (dominance, from_anchor, full_model, unused)

allocate, is_worthwhile, tighten = chain(LISTED)
