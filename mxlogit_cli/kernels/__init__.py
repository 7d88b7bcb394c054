"""The compiled loops: arrays in, arrays out.

`integrate` takes each person's draws through five steps, each with a file: placement, tastes, utility, response and
totals. `curves` serves the third, `hybrid/` adds to the fourth, and `two_levels/` repeats both within each situation.
`points` and `predict` reuse some of them. As in docs/methods/mathematics.md, D counts the random coefficients, z holds
their independent standard normals and s the correlated ones. `by_x` is a derivative with respect to x.
"""
