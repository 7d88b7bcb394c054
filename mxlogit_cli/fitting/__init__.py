"""From a spec to a maximum: checks, defaults, starts, rounds of draws, and the verdict."""
