"""Adaptive operator selection: each choice that a job makes is a bandit, which favours what has improved designs."""

from typing import Literal, NamedTuple, get_args

import numpy as np

ORIGINS = ("cycle", "recombination", "purchase", "nothing")
"""A job starts from a parent, from a parent with the cuts of a second, from a parent on other processors, or anew."""
HEATS = (0.3, 0.55, 1.0, 1.7)
PRESSURES = (0.0, 0.4, 1.5, 6.0)
"""A job prices the limit over nets so that a task's stake in it is worth so many times its share of the whole cost."""
CLUSTERS_A_SLOT = (1.5, 4.0, 16.0, np.inf)
Rating = Literal["size", "size, loosest first", "ties", "members"]
"""What a task's tie to a cluster is divided by, when it chooses one to join. Meshes and hubs need different ones."""
RATINGS: tuple[Rating, ...] = get_args(Rating)
OPTIONS = 4
GREED = 2
"""An option's odds grow with this power of its mean reward."""
MEMORY = 0.97
"""The counts fade by this factor after each job, since the best options change as a run goes on."""


class Tactic(NamedTuple):
    """The index of the option taken in each choice."""

    origin: int
    heat: int
    depth: int
    rating: int
    may_open: int
    pressure: int


class Tactics:
    def __init__(self, learning_rate: float) -> None:
        self._greed = GREED * learning_rate
        self.tried = np.zeros((len(Tactic._fields), OPTIONS))
        self.earned = np.zeros_like(self.tried)

    def draw(self, prior: np.ndarray, rng: np.random.Generator) -> Tactic:
        """`prior` [choices, OPTIONS] weighs the options before anything is known of them."""
        mean = (self.earned[0].sum() + 0.5) / (self.tried[0].sum() + 1)
        odds = prior * ((self.earned + mean) / (self.tried + 1)) ** self._greed
        return Tactic(*(int(rng.choice(OPTIONS, p=row / row.sum())) for row in odds))

    def credit(self, tactic: Tactic, reward: float) -> None:
        self.tried, self.earned = MEMORY * self.tried, MEMORY * self.earned
        self.tried[np.arange(len(tactic)), tactic] += 1
        self.earned[np.arange(len(tactic)), tactic] += reward
