"""Update rules that maximise the likelihood, on one shared iteration loop."""
