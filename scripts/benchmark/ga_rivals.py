"""Other implementations of the paper's algorithm, for the suite `ga`.

Each takes a `Case` and returns a function from (runs, generations) to the best feasible cost of each run.
"""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

POPULATION, ELITES, IMMIGRANTS, CHANCE = 120, 12, 1, 0.7
Runner = Callable[[int, int], list[float]]


class Case(NamedTuple):
    demand: np.ndarray
    capacity: np.ndarray
    price: np.ndarray
    link_ends: np.ndarray
    link_cost: np.ndarray
    first_multiplier: float


def with_numba(case: Case, cores: int) -> Runner:
    """Compiled, with a list of links, an inline xorshift generator, no allocation in the loop, and a thread per core.

    The population is on the last axis here too, so that LLVM vectorises the links.
    """
    import numba

    @numba.njit(inline="always")
    def draw(state: Any) -> Any:
        state ^= state << np.uint64(13)
        state ^= state >> np.uint64(7)
        return state ^ (state << np.uint64(17))

    @numba.njit(inline="always")
    def below(state: Any, limit: int) -> Any:
        return ((state >> np.uint64(32)) * np.uint64(limit)) >> np.uint64(32)

    @numba.njit(nogil=True, fastmath=True)
    def score(genes: Any, case: Case, cost: Any, alpha: Any, loads: Any) -> None:
        cost[:], alpha[:], loads[:] = 0, 0, 0
        for link in range(len(case.link_cost)):
            first, second = genes[case.link_ends[link, 0]], genes[case.link_ends[link, 1]]
            weight = case.link_cost[link]
            for i in range(len(cost)):
                cost[i] += weight if first[i] != second[i] else np.int32(0)
        for task in range(len(genes)):
            for i in range(len(cost)):
                loads[genes[task, i], i] += case.demand[task]
        for p in range(len(loads)):
            price, capacity = case.price[p], case.capacity[p]
            for i in range(len(cost)):
                cost[i] += price if loads[p, i] > 0 else np.int32(0)
                alpha[i] += np.float32(max(loads[p, i] - capacity, 0)) ** 2

    @numba.njit(nogil=True, fastmath=True)
    def one_run(seed: int, generations: int, case: Case) -> float:
        tasks, processors, bred = len(case.demand), len(case.price), POPULATION - ELITES
        state = np.uint64(seed * 7919 + 88172645463325252)
        genes, twins = np.empty((tasks, POPULATION), np.uint8), np.empty((tasks, 2 * bred), np.uint8)
        for i in range(genes.size):
            state = draw(state)
            genes.flat[i] = below(state, processors)
        cost, alpha = np.empty(POPULATION, np.int32), np.empty(POPULATION, np.float32)
        score(genes, case, cost, alpha, np.empty((processors, POPULATION), np.int32))
        twin_cost, twin_alpha = np.empty(2 * bred, np.int32), np.empty(2 * bred, np.float32)
        loads, spare = np.empty((processors, 2 * bred), np.int32), genes.copy()
        parents, second_wins = np.empty((2, bred), np.uint32), np.empty(bred, np.bool_)
        multiplier, feasible_tops, best, period = case.first_multiplier, 0, np.inf, tasks // 2
        for generation in range(1, generations + 1):
            elite = np.argsort(cost + multiplier * alpha)[:ELITES]
            feasible_tops += alpha[elite[0]] == 0
            for i in range(parents.size):
                state = draw(state)
                parents.flat[i] = below(state, POPULATION)
            for task in range(tasks):
                row, out, coins = genes[task], twins[task], state
                for i in range(bred):
                    if i % 8 == 0:  # One draw gives eight coins.
                        coins = state = draw(state)
                    swap = np.uint8((coins & np.uint64(255)) < np.uint64(CHANCE * 256))
                    coins >>= np.uint64(8)
                    a, b = row[parents[0, i]], row[parents[1, i]]
                    change = (a ^ b) * swap
                    out[i], out[bred + i] = a ^ change, b ^ change
                for i in range(bred - IMMIGRANTS, bred):
                    state = draw(state)
                    out[i] = out[bred + i] = below(state, processors)
            score(twins, case, twin_cost, twin_alpha, loads)
            cost[:ELITES], alpha[:ELITES] = cost[elite], alpha[elite]
            for i in range(bred):
                gain = twin_cost[i] - twin_cost[bred + i] + multiplier * (twin_alpha[i] - twin_alpha[bred + i])
                second_wins[i] = gain > 0
                kept = i + bred * second_wins[i]
                cost[ELITES + i], alpha[ELITES + i] = twin_cost[kept], twin_alpha[kept]
                if twin_alpha[kept] == 0:
                    best = min(best, twin_cost[kept])
            for task in range(tasks):
                for i in range(ELITES):
                    spare[task, i] = genes[task, elite[i]]
                first, second, out = twins[task, :bred], twins[task, bred:], spare[task, ELITES:]
                for i in range(bred):
                    out[i] = first[i] ^ ((first[i] ^ second[i]) * np.uint8(second_wins[i]))
            genes, spare = spare, genes
            if generation % period == 0:
                multiplier *= 8 if feasible_tops == 0 else 1 / 5.6 if feasible_tops == period else 1
                multiplier, feasible_tops = min(max(multiplier, 1e-9), 1e20), 0
        return best

    def many(runs: int, generations: int) -> list[float]:
        with ThreadPoolExecutor(cores) as threads:
            return list(threads.map(lambda seed: one_run(seed, generations, case), range(runs)))

    return many


def with_plain_jax(case: Case, cores: int) -> Runner:
    """The direct port: one-hot matmuls, `jax.random`, `argsort`, `vmap` over runs, and a thread per core."""
    import jax
    import jax.numpy as jnp

    tasks, processors, bred = len(case.demand), len(case.price), POPULATION - ELITES - IMMIGRANTS
    links = np.zeros((tasks, tasks), np.float32)
    links[tuple(case.link_ends.T)] = case.link_cost

    @jax.vmap
    def score(genes: Any) -> Any:
        placed = jax.nn.one_hot(genes, processors)
        loads = case.demand @ placed
        cost = links.sum() - (placed * (links @ placed)).sum() + (loads > 0) @ case.price
        return jnp.stack([cost, (jnp.maximum(loads - case.capacity, 0) ** 2).sum()])

    def generation(number: Any, state: Any) -> Any:
        key, genes, scores, multiplier, feasible_tops, best = state
        key, mating, coins, arrival = jax.random.split(key, 4)
        weights = jnp.array([1, multiplier])
        elite = jnp.argsort(scores @ weights)[:ELITES]
        feasible_tops += scores[elite[0], 1] == 0
        a, b = genes[jax.random.randint(mating, (2, bred), 0, POPULATION)]
        swap = jax.random.bernoulli(coins, CHANCE, a.shape)
        first, second = jnp.where(swap, b, a), jnp.where(swap, a, b)
        first_scores, second_scores = score(first), score(second)
        wins = (first_scores @ weights <= second_scores @ weights)[:, None]
        newcomers = jax.random.randint(arrival, (IMMIGRANTS, tasks), 0, processors)
        genes = jnp.concatenate([genes[elite], jnp.where(wins, first, second), newcomers])
        scores = jnp.concatenate([scores[elite], jnp.where(wins, first_scores, second_scores), score(newcomers)])
        best = jnp.minimum(best, jnp.where(scores[:, 1] == 0, scores[:, 0], jnp.inf).min())
        due = (number + 1) % (tasks // 2) == 0
        factor = jnp.where(feasible_tops == 0, 8, jnp.where(feasible_tops == tasks // 2, 1 / 5.6, 1))
        multiplier = jnp.clip(multiplier * jnp.where(due, factor, 1), 1e-9, 1e20)
        return key, genes, scores, multiplier, jnp.where(due, 0, feasible_tops), best

    def one_run(seed: Any, generations: Any) -> Any:
        key, birth = jax.random.split(jax.random.key(seed))
        genes = jax.random.randint(birth, (POPULATION, tasks), 0, processors)
        return jax.lax.fori_loop(
            0, generations, generation, (key, genes, score(genes), case.first_multiplier, 0, np.inf)
        )

    batch = jax.jit(jax.vmap(lambda seed, generations: one_run(seed, generations)[-1], in_axes=(0, None)))

    def many(runs: int, generations: int) -> list[float]:
        with ThreadPoolExecutor(cores) as threads:
            parts = threads.map(
                lambda seeds: batch(seeds, generations).tolist(), np.array_split(np.arange(runs), cores)
            )
            return [cost for part in parts for cost in part]

    return many


def with_pymoo(case: Case, cores: int) -> Runner:
    """pymoo's own GA with uniform crossover and a vectorised evaluation, a process per core. It has no λ rule."""
    processes = ProcessPoolExecutor(cores, mp_context=multiprocessing.get_context("spawn"))
    return lambda runs, generations: list(processes.map(_pymoo_run, [case] * runs, range(runs), [generations] * runs))


def _pymoo_run(case: Case, seed: int, generations: int) -> float:
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    tasks, processors = len(case.demand), len(case.price)
    rng = np.random.default_rng(seed)

    class Allocation(Problem):
        def _evaluate(self, genes: np.ndarray, out: dict, *args: Any, **kwargs: Any) -> None:
            loads = case.demand @ (genes[:, :, None] == np.arange(processors))
            first, second = case.link_ends.T
            out["F"] = (genes[:, first] != genes[:, second]) @ case.link_cost + (loads > 0) @ case.price
            out["G"] = (np.maximum(loads - case.capacity, 0) ** 2).sum(axis=1)

    class Reassign(Mutation):
        def _do(self, problem: Problem, genes: np.ndarray, **kwargs: Any) -> np.ndarray:
            return np.where(rng.random(genes.shape) < 0.01, rng.integers(processors, size=genes.shape), genes)

    problem = Allocation(n_var=tasks, n_ieq_constr=1, xl=0, xu=processors - 1, vtype=int)
    algorithm = GA(
        POPULATION,
        IntegerRandomSampling(),
        crossover=UniformCrossover(),
        mutation=Reassign(),
        eliminate_duplicates=False,
    )
    best = minimize(problem, algorithm, ("n_gen", generations), seed=seed).F
    return np.inf if best is None else float(best[0])
