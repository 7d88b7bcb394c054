"""The log-likelihood and its scores, as functions of theta."""
