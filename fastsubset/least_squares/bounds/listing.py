"""The bounds that the tree tries after the full-model bound, in the order in which it tries them.

Each listed module has two functions. `limits` is the shortest example.

``prepare(root)`` returns `None` if the bound does not apply to the subproblem. Otherwise it
returns a function that makes the bound's state for one stack. That state is a named tuple of
arrays, integers and floats.

``tighten(search, state, number, depth, cutoff)`` is a `late_kernel`, and works on the node at
level ``depth``. ``number`` is the bound's place among those that are on, and so in the `Payoffs`.

- It asks `affords` before it starts, and reports its work and what that saved to `charge`.
- It may raise the node's bound, exclude columns, or give the node a cover. A bound must err low
  under rounding.
- It returns a column to branch on, or `NONE`.
"""

from . import box, dominance, gershgorin, limits, perspective, relaxed, renewed, weak_set

LISTED = renewed, perspective, dominance, weak_set, gershgorin, box, relaxed, limits
