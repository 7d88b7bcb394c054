"""The passes of the Bayesian sampler, with a chain in each lane. They are compiled for logit alone."""
