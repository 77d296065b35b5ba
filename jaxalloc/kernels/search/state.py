"""What the default engine is given, and what it carries from call to call. All shapes are fixed."""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float32, Int16, Int32, UInt32

from jaxalloc.kernels.problem import Measure, PackedProblem

ROUND = 20
"""Passes that an accelerator makes between two looks at its chains. Every search is a multiple of this long."""
NO_COST = 2**31 - 1
WHOLE_NEED = 2**18
"""A need of the problem, in the units of `Market.supply`."""
HISTORY_ROWS = 256
CHOICES, OPTIONS = 9, 5
"""How many choices are made for an offspring, and the most options that one has. `learning.py` lists them."""


class Candidate(NamedTuple):
    """A design. A slot that holds no task is not bought, whatever its type."""

    slot_of: Int32[Array, "... tasks"]
    type_of: Int32[Array, "... slots"]
    cost: Int32[Array, "..."]
    violation: Float32[Array, "..."]
    """Zero if it is feasible, and infinite in a place that holds no design."""


class Market(NamedTuple):
    """What to buy. A purchase is a count for each type, and covers the problem if it supplies each whole need."""

    supply: Int32[Array, "types needs"]
    is_resource: Bool[Array, " needs"]
    covers: Int16[Array, "margins covers types"]
    """For each margin of spare capacity, the cheapest purchases in order."""
    cover_count: Int32[Array, " margins"]
    fill_probability: Float32[Array, ""]
    """How often an immigrant gets all slots filled, for the local search to pick from."""


class SearchProblem(NamedTuple):
    packed: PackedProblem
    """Allowed sets are one more resource, of which no type has any and a task needs some where it may not run."""
    start: Candidate
    market: Market | None
    """`None` if all that is for sale is free, and has a slot."""
    by_price: Int32[Array, "2 types"] | None
    """The types from the cheapest up, and the place of each among those. `None` if no slot ever changes its type."""
    typed: Bool[Array, ""] | None
    """`None` unless it matters to a task which type it runs on, beyond there being room."""
    money_scale: Float32[Array, ""]
    """A typical difference in cost between two places for one task. Temperatures are multiples of it."""
    per_demand: Float32[Array, " resources"]
    """One over the mean demand."""
    unit_weight: Float32[Array, " resources"]
    """The penalty weight at which an overload of one mean demand costs one money scale."""
    per_weight: Float32[Array, " resources"]
    """One over that."""
    noise: Float32[Array, " draws"]
    """Logarithms of exponential variates. A step reads them from a random offset, which is cheaper than drawing."""

    @property
    def measures(self) -> tuple[Measure, ...]:
        """The costs, then the limits."""
        return (*self.packed.costs, *(limit.measure for limit in self.packed.limits))


class Settings(NamedTuple):
    """Numbers only, so a batch may hold different ones without compiling again."""

    population_size: Int32[Array, ""]
    immigrant_fraction: Float32[Array, ""]
    initial_generations: Int32[Array, ""]
    """So many generations make the initial population."""
    first_spacing: Int32[Array, ""]
    spaced_generations: Int32[Array, ""]
    """Survivors keep a distance of so many tasks at first, and none after so many generations."""
    passes: Int32[Array, " 3"]
    """The length of a local search: in the first generation, in the other initial ones, and later."""
    least_generations: Int32[Array, ""]
    most_generations: Int32[Array, ""]
    patience: Int32[Array, ""]
    """Between those two, a run ends after so many generations without a better design."""
    target: Int32[Array, ""]
    """It also ends with a feasible design of this cost."""
    root_of_heat: Float32[Array, ""]
    """The square root of a factor on all temperatures."""
    priors: Float32[Array, "choices options"]
    """The probabilities of each choice's options, before anything has been learnt."""
    greed: Float32[Array, ""]
    """How strongly the odds follow what has paid. With 0 they never change."""


class ChainPlan(NamedTuple):
    """How one chain searches. Rates are per pass, and a pass is one step for each (padded) task."""

    key: UInt32[Array, "..."]
    passes: Int32[Array, "..."]
    offered: Bool[Array, "... slots"]
    """The slots that it may use."""
    displaced: Bool[Array, "... tasks"]
    """The tasks that have lost their processor, and move first."""
    retype: Bool[Array, "..."]
    """Whether a slot whose load changes may take another type."""
    first_root: Float32[Array, "..."]
    last_root: Float32[Array, "..."]
    """The square roots of the first and the last temperature, in money scales."""
    rise: Float32[Array, "..."]
    fall: Float32[Array, "..."]
    fixed_penalty: Float32[Array, "..."]
    """A multiple of the usual charge for any violation at all."""
    immigrant: Bool[Array, "..."]


class Chain(NamedTuple):
    """A local search under way."""

    age: Int32[Array, "..."]
    """The passes that it has made."""
    slot_of: Int32[Array, "... tasks"]
    type_of: Int32[Array, "... slots"]
    weight: Float32[Array, "... resources slots"]
    """The penalty for a unit of overload."""
    limit_weight: tuple[Float32[Array, "..."], ...]
    """The penalty for a typical task's excess over each limit."""
    best: Candidate
    """The cheapest feasible design that it has met, or else the one that it has reached."""


class Population(NamedTuple):
    """The best come first."""

    members: Candidate
    signature: UInt32[Array, " places"]
    """Equal for designs that group their tasks alike."""
    filled: Int32[Array, ""]
    """How many places hold a design."""


class History(NamedTuple):
    generation: Int32[Array, " rows"]
    cost: Int32[Array, " rows"]
    """`NO_COST` while nothing is feasible."""
    multiplier: Float32[Array, " rows"]


class Learning(NamedTuple):
    options: Int32[Array, "chains choices"]
    """Those that the present chains took."""
    tried: Float32[Array, "choices options"]
    earned: Float32[Array, "choices options"]
    """How many offspring took each option, and their rewards. Both fade as the run goes on."""


class State(NamedTuple):
    """One run. Checkpoints hold the leaves by their order here, so a new field goes last."""

    seed: UInt32[Array, ""]
    generation: Int32[Array, ""]
    """How many have been searched and taken in. It is -1 before the first is bred."""
    best_generation: Int32[Array, ""]
    multiplier: Float32[Array, " resources"]
    """The penalty weights, in unit weights, at which immigrants hover between feasible and not."""
    population: Population
    plans: ChainPlan
    chains: Chain
    history: History
    learning: Learning
