"""Columns to validated choices, and to the design that the likelihood reads."""
