"""A model's parameters: which there are, which are free, and their values.

Values take four forms.

- `theta` has the free parameters, each scaled to move utility by about 1. Engines climb in it.
- `raw` has every parameter in its own unit, with logarithms, angles and logits where there are constraints.
- `natural` is `raw` with the logarithms undone. Derivatives are gathered in it.
- `reported` is for users: positive spreads, correlations, shares, and classes in order of size.
"""
