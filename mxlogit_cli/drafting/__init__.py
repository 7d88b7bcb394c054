"""Drafting a spec for a data file. The structure is found from the values, and names serve only as hints."""
