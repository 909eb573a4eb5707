"""One module for each kind of response.

`listing` names the families, and `base` says what each must supply. `coding`, `rows` and
`elementary` are the parts that the likelihoods have in common.
"""
