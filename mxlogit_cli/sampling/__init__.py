"""Hierarchical Bayes: the posterior of a mixed logit, by Markov chains that run side by side.

"The sampler" in docs/methods/bayes.md describes the method. K counts the coefficients, and D those that vary.
"""
