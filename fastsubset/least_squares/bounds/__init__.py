"""The lower bounds of least squares, one module or folder for each.

`full_model` is always on. `listing` names the bounds that the tree tries after it, and says how
to add one. `semidefinite` bounds the whole problem, and runs beside the tree.
"""
