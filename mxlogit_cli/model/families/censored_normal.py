"""max(0, mu + sigma * s), so that some people do not care at all."""

from ...kernels.forms import Link
from .base import Family, Guess


class CensoredNormal(Family):
    name = "censored_normal"
    first = "mu"
    second = "sigma"
    link = Link.CENSORED
    is_one_signed = True

    def starting_values(self, guess: Guess) -> tuple[float, float]:
        return guess.size, guess.spread
