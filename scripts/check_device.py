"""Check that this machine's device computes what the host does, and time both cost kernels on it.

python scripts/check_device.py [--device gpu] [--quick]

Exits with status 1 if a check fails, and with 2 if the device is missing.
"""

import argparse
import sys
import time

import jax
import numpy as np

import jaxalloc
from jaxalloc.kernels.ga.cost import evaluate
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga.packing import pack, slot_types
from jaxalloc.model.tables import Design
from jaxalloc.runtime import devices
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms import costing
from jaxalloc.terms.tabulation import tables_of

KERNELS = ("link-list", "one-hot")
DESIGNS = 256


def demanding_problem() -> jaxalloc.Problem:
    """Every kind of cost, with links that TF32 would round and loads that float32 would. Some designs fit."""
    random, tasks, entries = np.random.default_rng(0), 24, 5
    distance = np.triu(random.integers(1, 5, (entries, entries)), 1)
    return jaxalloc.Problem.from_arrays(
        demand=random.integers(2**22, 2**23, (tasks, 2)),
        capacity=np.full((entries, 2), 3 * 2**24),
        price=random.integers(10**5, 10**6, entries),
        link_cost=np.triu(random.integers(2049, 50_000, (tasks, tasks)), 1),
        execution_cost=random.integers(0, 10**4, (tasks, entries)),
        distance=distance + distance.T,
        apart=[(0, 1)],
    )


def wrong_designs(problem: jaxalloc.Problem, kernel: str, device: jax.Device, *, serial: bool | None = None) -> int:
    """Of how many random designs the device's cost, or its verdict on feasibility, is not the host's."""
    exact = tables_of(problem)
    tables, types = for_device(exact), slot_types(exact, first_fit(exact))
    arrays = pack(exact, first_fit(exact), kernel=kernel, serial=serial)
    genes = np.zeros((len(arrays.choices), DESIGNS), np.int32)
    genes[: tables.tasks] = np.random.default_rng(1).integers(len(types), size=(tables.tasks, DESIGNS))
    found = jax.device_get(jax.jit(evaluate)(*jax.device_put((genes, arrays), device), None))
    designs = [Design(column[: tables.tasks], types) for column in genes.T]
    costs = np.array([costing.cost(tables, design) for design in designs])
    feasible = np.array([costing.violation(tables, design) == 0 for design in designs])
    return int(((found.cost != costs) | ((found.violation == 0) != feasible)).sum())


def unrepeatable_runs(method: str, generations: int, seeds: int = 4) -> int:
    """How many runs of a sweep end with another design than they do alone."""
    problem = jaxalloc.generate(40, 12)
    runs = jaxalloc.sweep(problem, method=method, seeds=seeds, generations=generations)
    alone = [jaxalloc.solve(problem, method=method, seed=seed, generations=generations) for seed in range(seeds)]
    return sum(runs.result(seed).assignment != result.assignment for seed, result in enumerate(alone))


def generations_a_second(problem: jaxalloc.Problem, kernel: str, runs: int, seconds: float) -> float:
    """Over all runs. A first sweep compiles, and each further one sets the length of the next."""
    generations, rate = 4, 0.0
    for _ in range(4):
        began = time.perf_counter()
        jaxalloc.sweep(problem, method="ga", seeds=runs, generations=generations, settings={"kernel": kernel})
        rate = runs * generations / (time.perf_counter() - began)
        generations = max(4, round(rate * seconds / runs))
    return rate


def main(device: str, quick: bool) -> int:
    devices.require(device)
    print(", ".join(f"{key}: {value}" for key, value in devices.describe().items()) + f", JAX {jax.__version__}\n")
    print("| check | differences |\n|---|--:|")
    failures = 0
    for each in jax.local_devices():
        for kernel in KERNELS:
            failures += (wrong := wrong_designs(demanding_problem(), kernel, each))
            print(f"| {kernel} on {each} against the host, {DESIGNS} designs | {wrong} |", flush=True)
    for method, generations in [("ga", 200)] if quick else [("ga", 2000), ("hybrid", 5)]:
        failures += (wrong := unrepeatable_runs(method, generations))
        print(f"| 4 runs of {method} in a sweep against each alone | {wrong} |", flush=True)

    runs = 4 * devices.cores() if devices.on_cpu() else 1024 * jax.local_device_count()
    print(f"\nGenerations a second, over {runs:,} runs of the paper's algorithm:\n")
    print(f"| tasks x processors | {' | '.join(KERNELS)} |\n|---|--:|--:|")
    for size in [(40, 12)] if quick else [(20, 6), (40, 12), (200, 30)]:
        rates = [
            generations_a_second(jaxalloc.generate(*size), kernel, runs, 0.5 if quick else 4) for kernel in KERNELS
        ]
        print(f"| {size[0]} x {size[1]} | {' | '.join(f'{rate:,.0f}' for rate in rates)} |", flush=True)
    print("\nSome checks FAILED." if failures else "\nAll checks passed.")
    return 1 if failures else 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--device", choices=devices.DEVICES, default="auto", help="fail unless JAX uses this kind")
    parser.add_argument("--quick", action="store_true", help="one size, and the paper's algorithm only")
    given = parser.parse_args()
    try:
        sys.exit(main(given.device, given.quick))
    except jaxalloc.InputError as error:
        parser.exit(2, f"Error: {error}\n")
