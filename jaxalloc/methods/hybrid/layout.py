"""Where the runs of a search lie in its batch: shared out among a CPU's threads, or in blocks by problem."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jaxalloc.kernels.search.engine import CHAINS, Work
from jaxalloc.kernels.search.state import SearchProblem
from jaxalloc.methods.hybrid.budget import LONG_TASKS
from jaxalloc.runtime.batch import Batch, ByBlock, Groups, workers
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice

ACCELERATOR_CHAINS = 2048
"""A local search is a long sequence of small steps, so an accelerator needs about this many chains to be busy."""
LEAST_BLOCKS = 16
"""A device holds at least this many blocks, so that leaving one of them idle wastes little."""


class Layout:
    """Maps runs to the elements of a `Batch`, and back. Runs with the same problem must give the same object."""

    def __init__(
        self, problems: Sequence[SearchProblem], control: Control, choice: Choice, *, width: int | None, timed: bool
    ) -> None:
        self._problems, self._lockstep = problems, choice.lockstep
        runs, backend = len(problems), choice.backend
        # On a CPU with cores to spare, each run is called on several threads, which share out its chains.
        alone = width is None and not choice.lockstep and jax.local_device_count(backend) == 1
        shares = max(1, workers(backend) // runs) if alone else 1
        self.chains = _timed_chains(problems, choice, shares) if timed else CHAINS
        """Against the clock, they fill the machine. Otherwise the result does not depend on the machine."""
        self.shares = min(shares, self.chains)
        self._ends = np.arange(self.shares + 1) * self.chains // self.shares
        self._blocks: np.ndarray | None = None
        self._run_of_element = np.repeat(np.arange(runs), self.shares)
        if self.shares > 1:
            width = 1
        elif choice.lockstep and not all(problem is problems[0] for problem in problems):
            self._blocks, width = blocks_of(problems, width or -(-runs // workers(backend)), workers(backend))
            self._run_of_element = self._blocks.ravel()
        self._element_of_run = np.unique(self._run_of_element, return_index=True)[1]
        self.batch = Batch(len(self._run_of_element), control, width=width, backend=backend, lockstep=choice.lockstep)

    def placed_problems(self) -> Groups:
        """The problems, on the devices."""
        batch, problems = self.batch, self._problems
        if not self._lockstep:
            return batch.place([problems[run] for run in self._run_of_element.tolist()])
        if self._blocks is None:
            return batch.share(problems[0])
        firsts, in_a_group = self._blocks[:, 0], batch.group_size // self._blocks.shape[1]
        stacks = [
            jax.tree.map(lambda *leaves: np.array(leaves), *(problems[run] for run in runs))
            for runs in firsts.reshape(-1, in_a_group)
        ]
        return batch.to_devices([ByBlock(stack) for stack in stacks])

    def groups(self, by_run: Any) -> Groups:
        return self.batch.split(jax.tree.map(lambda leaf: leaf[self._run_of_element], by_run))

    def gather(self, groups: Groups) -> Any:
        """By run."""
        if self._blocks is None:
            return self.batch.gather(groups[:: self.shares], len(self._problems))
        return jax.tree.map(lambda leaf: leaf[self._element_of_run], self.batch.gather(groups))

    def work(self, passes: int) -> Groups:
        """The argument that has every chain make this many passes, with a run's chains divided among its threads."""
        if self._lockstep:
            return self.batch.share(Work._make(np.array([passes, 0, 0], np.int32)))
        columns = np.full(self.shares, passes), self._ends[:-1], self._ends[1:]
        work = Work._make(np.tile(column, len(self._problems)).astype(np.int32) for column in columns)
        return self.batch.split(work, filler=0)

    def joined(self, states: Groups) -> Groups:
        """Give every thread of a run the chains that the others have searched."""
        ends = self._ends

        def chains(*parts: Any) -> np.ndarray:
            return np.concatenate([np.asarray(part)[:, ends[i] : ends[i + 1]] for i, part in enumerate(parts)], axis=1)

        result = []
        for first in range(0, len(states), self.shares):
            parts = states[first : first + self.shares]
            result += [parts[0]._replace(chains=jax.tree.map(chains, *(part.chains for part in parts)))] * self.shares
        return result


def blocks_of(problems: Sequence[Any], width: int, devices: int) -> tuple[np.ndarray, int]:
    """[blocks, size] The runs in blocks that each have one problem, and the elements that a device then holds.

    A block is as large as the most runs that a problem has, so that each problem is held once. Where that would
    leave much of the device idle, blocks are smaller. Repeated runs fill the gaps. The shape follows from the width
    and the size alone, so the batches of a sweep share a program.
    """
    runs_of: dict[int, list[int]] = defaultdict(list)
    for run, problem in enumerate(problems):
        runs_of[id(problem)].append(run)
    calls, small = -(-len(problems) // (width * devices)), max(1, width // LEAST_BLOCKS)

    def room(size: int) -> int:
        """The blocks on a device. A sweep may cut a batch in the middle of a problem's runs, at either end."""
        return -(-width // size) + 1 if 1 < size <= small else width // size

    size = max(map(len, runs_of.values()))
    while sum(-(-len(runs) // size) for runs in runs_of.values()) > room(size) * devices * calls:
        size = small if size > small else size // 2
    blocks = [np.resize(runs[i : i + size], size) for runs in runs_of.values() for i in range(0, len(runs), size)]
    blocks += blocks[-1:] * (-len(blocks) % (room(size) * devices))
    return np.array(blocks), room(size) * size


def _timed_chains(problems: Sequence[SearchProblem], choice: Choice, shares: int) -> int:
    if choice.backend != "cpu":
        return CHAINS * -(-ACCELERATOR_CHAINS // (CHAINS * len(problems)))
    return shares if problems[0].packed.tasks > LONG_TASKS else shares * -(-CHAINS // shares)
