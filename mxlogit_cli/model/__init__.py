"""Parameters, distributions, draws and the likelihood."""
