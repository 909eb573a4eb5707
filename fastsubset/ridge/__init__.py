"""The search under a ridge, for any family. It holds no square matrix, so it suits wide tables.

The loss ``F`` is convex in the predictors. So for a *dual point* ``alpha``, which has a number for
each row, there is a ``D`` such that

    F(coef @ X) >= D - 2 * alpha @ (coef @ X).

With ``c = X @ alpha``, column ``j`` adds ``penalty[j] * coef[j]**2 - 2 * c[j] * coef[j]`` to the
right side, and that is at least ``-c[j]**2 / penalty[j]``. Call the quotient the column's *gain*.
No model has an objective below ``D`` less the gains of its columns. So the largest gains bound
every model of a size, and a column with a small gain is in no model that beats the cutoff.

That holds for any ``alpha``. The best is the residual of the perspective relaxation, in which each
group is in the model by a *fraction* from 0 to 1, and has its ridge divided by that fraction.
`descent` solves the relaxation on a working set of groups. It only has to come near: `dual_point`,
`gains` and `sizes` make the proof, and trust nothing that it does.

Start reading at `loop`.
"""
