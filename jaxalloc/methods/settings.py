"""The settings of each method, checked. No JAX, so that a mistake is reported at once."""

from dataclasses import dataclass

from jaxalloc.model.entities import store
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import quantity, whole

LARGEST_POPULATION = 10_000
LARGEST_HYBRID_POPULATION = 1000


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

    def __post_init__(self) -> None:
        if self.population_size is not None:
            store(self, population_size=whole(self.population_size, "population_size", 2, LARGEST_HYBRID_POPULATION))
        _within(self, 0, 1, "immigrant_fraction")


def _within(settings: object, least: float, most: float, *keys: str) -> None:
    for key in keys:
        value = quantity(getattr(settings, key), key)
        if not least <= value <= most:
            raise InputError(f"{key} must lie between {least} and {most}, but is {value}.")
        store(settings, **{key: value})


def _one_of(settings: object, key: str, *choices: str) -> None:
    if (value := getattr(settings, key)) not in choices:
        raise InputError(f"{key} cannot be {shown(value)}.{did_you_mean(value, choices)}")
