"""The bounds that the tree tries after the full model's, in order. Each module has two functions.

``prepare(root)`` returns `None` if the bound does not apply. Else it returns a function that makes
the bound's state for one stack: a named tuple of arrays, integers and floats.

``tighten(search, state, number, depth, cutoff)`` is a `late_kernel`. It may raise the node's
bound, which must err low under rounding; exclude columns; or give the node a cover. It asks
`affords` first, `charge`s its work to its number, and returns a column to branch on or `NONE`.
"""

from . import box, dominance, gershgorin, idle, limits, perspective, renewed

LISTED = renewed, perspective, dominance, idle, gershgorin, box, limits
