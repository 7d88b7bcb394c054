"""The update rules that maximise the likelihood, and the sampler's entry beside them. This is their registry."""

from ..spec.schema import BAYES, Spec
from .base import Engine, Method
from .bayes import Bayes
from .gem import Gem
from .grid import GridEngine
from .latent_class import LatentClass
from .msl import Msl
from .recursive_em import RecursiveEm

_MANY_COEFFICIENTS = 5  # random ones. With fewer, a simpler model is the better cure

# The first that can fit a model is its default.
ENGINES: dict[str, Method] = {
    engine.name: engine
    for engine in (
        GridEngine(),
        LatentClass(),
        Msl(),
        RecursiveEm(),
        Gem(),
        Bayes(),
    )
}


def engines_for(spec: Spec) -> list[str]:
    """Return the names of those that can fit a model, as far as its spec shows."""
    return [name for name, engine in ENGINES.items() if not engine.obstacle(spec)]


def engine_of(spec: Spec) -> Method:
    """Return the engine that the spec names, or else its default."""
    return ENGINES[spec.algorithm.name or engines_for(spec)[0]]


def climber_of(spec: Spec, name: str | None = None) -> Engine:
    """Return the engine of a spec that is fitted by climbing, or the one that has this name."""
    engine = ENGINES[name] if name else engine_of(spec)
    assert isinstance(engine, Engine)
    return engine


def bayes_advice(spec: Spec, coefficients: int) -> str:
    """Return a sentence, after a space, that names the sampler if it suits a model of so many random coefficients."""
    if coefficients < _MANY_COEFFICIENTS or BAYES not in engines_for(spec):
        return ""
    return " With this many random coefficients, try `algorithm: bayes`, which is made for such models."
