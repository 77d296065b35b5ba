"""Check that this machine's device computes what the host does, and time both cost kernels on it.

python scripts/check_device.py [--device gpu] [--quick]

Exits with status 1 if a check fails, and with 2 if the device is missing.
"""

import argparse
import sys

import jax
import numpy as np

import jaxalloc
from jaxalloc.methods.ga.packing import KERNELS
from jaxalloc.methods.ga.trials import CHECKED_DESIGNS, generations_per_second, wrong_designs
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control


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


def unrepeatable_runs(method: str, generations: int, seeds: int = 4) -> int:
    """How many runs of a sweep end with another design than they do alone."""
    problem = jaxalloc.generate(40, 12)
    runs = jaxalloc.sweep(problem, method=method, seeds=seeds, generations=generations)
    alone = [jaxalloc.solve(problem, method=method, seed=seed, generations=generations) for seed in range(seeds)]
    return sum(runs.result(seed).assignment != result.assignment for seed, result in enumerate(alone))


def speed(problem: jaxalloc.Problem, kernel: str, runs: int, seconds: float) -> float:
    request = Prepared(problem).request("ga", {"settings": {"kernel": kernel}}, None)
    return generations_per_second(request, Control(), runs=runs, seconds=seconds)


def main(device: str, quick: bool) -> int:
    devices.require(device)
    print(", ".join(f"{key}: {value}" for key, value in devices.describe().items()) + f", JAX {jax.__version__}\n")
    print("| check | differences |\n|---|--:|")
    failures = 0
    for each in jax.local_devices():
        for kernel in KERNELS:
            failures += (wrong := wrong_designs(Prepared(demanding_problem()).tables, kernel, each))
            print(f"| {kernel} on {each} against the host, {CHECKED_DESIGNS} designs | {wrong} |", flush=True)
    for method, generations in [("ga", 200)] if quick else [("ga", 2000), ("hybrid", 5)]:
        failures += (wrong := unrepeatable_runs(method, generations))
        print(f"| 4 runs of {method} in a sweep against each alone | {wrong} |", flush=True)

    runs = 4 * devices.cores() if devices.on_cpu() else 1024 * jax.local_device_count()
    print(f"\nGenerations a second, over {runs:,} runs of the paper's algorithm:\n")
    print(f"| tasks x processors | {' | '.join(KERNELS)} |\n|---|--:|--:|")
    for size in [(40, 12)] if quick else [(20, 6), (40, 12), (200, 30)]:
        rates = [speed(jaxalloc.generate(*size), kernel, runs, 0.5 if quick else 4) for kernel in KERNELS]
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
