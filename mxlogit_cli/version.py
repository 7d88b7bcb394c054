__version__ = "0.2.0"

METHOD = 3
"""Rises whenever a change of numerical method can move results. Runs and checkpoints record it."""
