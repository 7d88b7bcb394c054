"""The run directory, checkpoints and running many fits."""
