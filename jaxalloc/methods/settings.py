"""The settings of each method, checked. No JAX, so that a mistake is reported at once."""

from dataclasses import dataclass

from jaxalloc.model.entities import store
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import quantity, whole

LARGEST_POPULATION = 10_000
LARGEST_HYBRID_POPULATION = 1000
ENGINES = ("annealing", "multilevel", "race")
STAGES = ("presolve", "tabu", "enumeration", "patterns", "search", "bound")


@dataclass(frozen=True, kw_only=True)
class GaSettings:
    """The defaults are the paper's; `None` follows the number of tasks. docs/ga.md explains each."""

    population_size: int | None = None
    crossover_probability: float = 0.7
    elite_fraction: float = 0.1
    immigrant_fraction: float = 0.01
    penalty_period: int | None = None
    penalty_increase: float = 8
    penalty_decrease: float = 5.6
    multipliers: str = "shared"
    learning_rate: float = 1
    kernel: str = "auto"

    def __post_init__(self) -> None:
        if self.population_size is not None:
            store(self, population_size=whole(self.population_size, "population_size", 3, LARGEST_POPULATION))
        if self.penalty_period is not None:
            store(self, penalty_period=whole(self.penalty_period, "penalty_period", 1, 10**9))
        _within(self, 0, 1, "crossover_probability", "elite_fraction", "immigrant_fraction")
        _within(self, 1, 1000, "penalty_increase", "penalty_decrease")
        _within(self, 0, 10, "learning_rate")
        _one_of(self, "multipliers", "shared", "separate")
        _one_of(self, "kernel", "auto", "one-hot", "link-list")
        if self.elite_fraction + self.immigrant_fraction >= 1:
            raise InputError(
                f"elite_fraction ({self.elite_fraction}) and immigrant_fraction ({self.immigrant_fraction}) "
                "must add up to less than 1, or nothing is bred."
            )


@dataclass(frozen=True, kw_only=True)
class HybridSettings:
    """Users need none of these. docs/hybrid.md explains each."""

    population_size: int | None = None
    immigrant_fraction: float = 0.03
    engine: str = "auto"
    stages: str = "auto"
    steps: int | None = None
    temperature: float = 1
    crossover_probability: float = 0.6
    purchase_probability: float = 0.4
    retype_probability: float = 0.5
    learning_rate: float = 1
    pattern_share: float = 0.75
    bound_share: float = 0.45

    def __post_init__(self) -> None:
        if self.population_size is not None:
            store(self, population_size=whole(self.population_size, "population_size", 2, LARGEST_HYBRID_POPULATION))
        if self.steps is not None:
            store(self, steps=whole(self.steps, "steps", 1, 10**6))
        _within(self, 0, 1, "immigrant_fraction", "crossover_probability", "purchase_probability", "retype_probability")
        _within(self, 0, 1, "pattern_share", "bound_share")
        _within(self, 0.001, 1000, "temperature")
        _within(self, 0, 3, "learning_rate")
        _one_of(self, "engine", "auto", *ENGINES)
        if self.stages != "auto":
            store(self, stages=_stages(self.stages))


def _stages(given: object) -> str:
    """Names joined by commas, from such a text or from a list of names."""
    names = given.replace(",", " ").split() if isinstance(given, str) else given
    if not isinstance(names, list | tuple):
        raise InputError(f'stages must be "auto" or names such as "presolve,search", but is {shown(given)}.')
    for name in names:
        if name not in STAGES:
            raise InputError(f"stages cannot hold {shown(name)}.{did_you_mean(name, STAGES)}")
    return ",".join(names)


def _within(settings: object, least: float, most: float, *keys: str) -> None:
    for key in keys:
        value = vars(settings)[key] = quantity(getattr(settings, key), key)
        if not least <= value <= most:
            raise InputError(f"{key} must lie between {least} and {most}, but is {value}.")


def _one_of(settings: object, key: str, *choices: str) -> None:
    if (value := getattr(settings, key)) not in choices:
        raise InputError(f"{key} cannot be {shown(value)}.{did_you_mean(value, choices)}")
