__version__ = "0.3.0"

METHOD = 5
"""Rises whenever a change of numerical method can move results. Runs and checkpoints record it."""
