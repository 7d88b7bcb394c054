"""What is estimated: the utility, the distributions of tastes, the response, and their parameters."""
