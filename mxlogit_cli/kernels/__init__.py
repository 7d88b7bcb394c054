"""The compiled loops: arrays in, arrays out, no imports from the rest of the package."""
