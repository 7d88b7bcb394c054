"""Integrating over each person's tastes: the draws, where they are put, and one pass over them."""
