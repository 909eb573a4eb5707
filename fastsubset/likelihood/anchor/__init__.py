"""An anchor: a quadratic model of a node's full model, which proves bounds without the rows.

Take a fit ``b`` of the full model, with the objective ``f`` and the downhill gradient ``g``. Give
each row a curvature ``c``, which is its variance ``v`` times a *damping* of at most 1. Let ``H`` be
the Hessian with those curvatures, and measure all lengths by it. The quadratic has its *minimum* at
``b + inv(H) g``, and that step has the squared length ``G``.

The *distance* ``W`` of a model is the squared length of the shortest move ``e`` from that minimum
to coefficients that the model allows. Finding it is least squares, so it costs nothing that grows
with the rows. For any ``lam``, the step ``d = inv(H) g + lam e`` gives a dual point

    alpha = mu + c * (d @ X),

which leaves no gradient on the model's columns. As in `fit.dual`, the model's objective is then at
least

    f + 2 lam (g'e + W) - 2 sum(KL(alpha, mu)) - sum(penalty * d**2).

A model far from the minimum needs only a small ``lam`` to pass the cutoff, and then ``alpha`` is
well within its range. There are two ways to show that:

- `tangents` does it from the length of ``d`` alone, with the largest leverage of any row. The
  damping keeps that small; see `leverage`.
- `one_pass` works out ``alpha`` in single precision. It proves more, for one pass over the rows.

Where the family couples its rows there is only the pass, and `coupled` has its details.

`making` makes an anchor, `relations` deals with its dependent columns, and `node.quadratic` keeps
the distances up to date as the tree decides its groups.
"""
