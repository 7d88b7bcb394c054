"""Mixed logit and related discrete choice models. The names in `__all__` are stable; everything else is internal."""

from .api import Run, estimate, load_run
from .errors import InputError
from .version import __version__

__all__ = ["InputError", "Run", "__version__", "estimate", "load_run"]
