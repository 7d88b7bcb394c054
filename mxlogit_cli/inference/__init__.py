"""Covariances, the bootstrap and what a fit says about its own reliability."""
