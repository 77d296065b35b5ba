"""Independent answers: random tiny problems, and brute force that shares no code with the product."""

import dataclasses
import functools
import itertools
import math
import random
from fractions import Fraction

from jaxalloc import Link, PreferApart, Problem, Signal, Task


def tiny_problem(seed, *, money=1, size=1, every_feature=False, max_tasks=6):
    """A few tasks and a random mix of features. `money` and `size` multiply all costs and the first resource."""
    rng = random.Random(seed)

    def has(chance=0.4):
        return rng.random() < chance or every_feature

    def cash(low, high):
        return rng.randint(low, high) * Fraction(str(money))

    def amounts(low, high):
        return {r: rng.randint(low, high) * (Fraction(str(size)) if r == "cpu" else 1) for r in resources}

    resources = ["cpu", "ram"] if has() else ["cpu"]
    names = [f"t{i}" for i in range(rng.randint(4 if every_feature else 1, max_tasks))]
    entries = [f"p{i}" for i in range(rng.randint(2 if every_feature else 1, 3))]
    priced = has(0.8)
    processors = [
        {
            "name": entry,
            "price": cash(5, 60) if priced else 0,
            "capacity": amounts(8, 24),
            "count": rng.choice([1, 1, 2, "unlimited"]),
        }
        for entry in entries
    ]
    tasks = [{"name": name, "demand": amounts(0, 9)} for name in names]
    if has():
        for task in rng.sample(tasks, (len(tasks) + 1) // 2):
            task["allowed"] = rng.sample(entries, rng.randint(1, len(entries)))
    if has():
        for task in tasks:
            task["cost_on"] = {entry: cash(0, 15) for entry in entries}
    if has():
        for task in tasks:
            task["demand_on"] = {rng.choice(entries): {"cpu": amounts(0, 12)["cpu"]}}
    pairs = itertools.combinations(names, 2)
    links = [{"between": pair, "cost": cash(1, 20)} for pair in pairs if rng.random() < 0.6]
    distances = [
        {"between": pair, "factor": rng.choice([0, 0.5, 1, 2, 3])}
        for pair in itertools.combinations_with_replacement(entries, 2)
    ]
    return Problem(
        tasks=tasks,
        processors=processors,
        links=links,
        distances=distances if has() else [],
        together=[rng.sample(names, 2)] if has(0.3) and len(names) > 2 else [],
        apart=[rng.sample(names, rng.randint(2, 3))] if has() and len(names) > 2 else [],
        max_utilization=0.9 if has(0.3) else 1,
    )


@functools.lru_cache(maxsize=None, typed=True)
def _exact(number):
    return number if isinstance(number, int) else Fraction(str(number))


def _amount(amounts, resource, default=0):
    return _exact(amounts.get(resource, default) if isinstance(amounts, dict) else amounts)


def _processor_cost(problem, entry, tasks):
    """Price and execution cost of one processor, and whether it can hold these tasks."""
    names = {task.name for task in tasks}
    holds = all(task.allowed is None or entry.name in task.allowed for task in tasks)
    holds &= all(len(names & set(group)) <= 1 for group in problem.apart)
    holds &= all(len(names & set(group)) in (0, len(group)) for group in problem.together)
    for r in problem.resources:
        load = sum(_amount(task.demand_on.get(entry.name, {}), r, _amount(task.demand, r)) for task in tasks)
        holds &= load <= _amount(entry.capacity, r) * _amount(problem.max_utilization, r, 1)
    return _exact(entry.price) + sum(_exact(task.cost_on.get(entry.name, 0)) for task in tasks), holds


def _link_cost(problem, entries, blocks):
    home = {task.name: b for b, block in enumerate(blocks) for task in block}
    factors = {frozenset(distance.between): distance.factor for distance in problem.distances}
    total = 0
    for link in problem.links:
        a, b = (home[name] for name in link.between)
        if a != b:
            total += _exact(link.cost) * _exact(factors.get(frozenset((entries[a].name, entries[b].name)), 1))
    return total


def _within_counts(entries):
    return all(
        entry.count == "unlimited" or sum(other is entry for other in entries) <= entry.count for entry in entries
    )


def cost_of(problem, slot_of, type_of):
    """The cost of a design given by index, and whether it is feasible."""
    slots = sorted(set(slot_of))
    blocks = [[task for task, slot in zip(problem.tasks, slot_of, strict=True) if slot == s] for s in slots]
    entries = [problem.processors[type_of[s]] for s in slots]
    parts = [_processor_cost(problem, entry, block) for entry, block in zip(entries, blocks, strict=True)]
    cost = sum(cost for cost, _ in parts) + _link_cost(problem, entries, blocks)
    return cost, all(holds for _, holds in parts) and _within_counts(entries)


def _partitions(indices):
    if not indices:
        yield []
        return
    for blocks in _partitions(indices[1:]):
        yield [(indices[0],), *blocks]
        for b, block in enumerate(blocks):
            yield [*blocks[:b], (indices[0], *block), *blocks[b + 1 :]]


def optimum(problem):
    """The least cost as the product reports numbers (an integer, or the nearest float); None if infeasible."""
    best, options = None, {}
    for partition in _partitions(tuple(range(len(problem.tasks)))):
        blocks = [[problem.tasks[t] for t in block] for block in partition]
        for key, block in zip(partition, blocks, strict=True):
            if key not in options:
                costed = [(entry, *_processor_cost(problem, entry, block)) for entry in problem.processors]
                options[key] = [(entry, cost) for entry, cost, holds in costed if holds]
        for choice in itertools.product(*(options[key] for key in partition)):
            entries, cost = [entry for entry, _ in choice], sum(cost for _, cost in choice)
            if (best is None or cost < best) and _within_counts(entries):
                cost += _link_cost(problem, entries, blocks)
                best = cost if best is None else min(best, cost)
    return _reported(best)


def _reported(amount):
    return None if amount is None else int(amount) if amount.denominator == 1 else float(amount)


# The rest works with names, as a user does, and knows every term. `optimum` and `cost_of` know the basic ones.

FEATURES = ("replicas", "pins", "signals", "bus", "prefer_apart", "apart_zones", "current")


def mixed_case(seed, *, features=FEATURES, chance=0.45, max_tasks=5, money=1):
    """A `tiny_problem` with each of the features at the given chance, and the options of `solve` that go with it."""
    rng, base = random.Random(f"mixed {seed}"), tiny_problem(seed, money=money, max_tasks=max_tasks)
    has = {feature for feature in features if rng.random() < chance}
    tasks, parts = list(base.tasks), {}
    tasks += [Task(f"t{i}", {"cpu": rng.randint(1, 9)}) for i in range(len(tasks), min(4, max_tasks))]
    entries = [dataclasses.replace(entry, zone=rng.choice(["a", "b", "c", None])) for entry in base.processors]
    if len(entries) == 1:
        entries.append(dataclasses.replace(entries[0], name="p1", zone="d", count=2))
    names = [task.name for task in tasks]

    def some_processor():
        entry = rng.choice(entries)
        return f"{entry.name}#{rng.randint(1, 1 if entry.count == 1 else 2)}"

    def cash(low, high):
        return rng.randint(low, high) * _exact(money)

    if "replicas" in has:
        t = rng.choice([t for t, name in enumerate(names) if not any(name in group for group in base.together)])
        spread = rng.choice(["processor", "none", "zone" if "apart_zones" in features else "processor"])
        tasks[t] = dataclasses.replace(tasks[t], replicas=3 if len(tasks) < max_tasks else 2, spread=spread)
    if "pins" in has:
        for t in rng.sample(range(len(tasks)), 2):
            tasks[t] = dataclasses.replace(tasks[t], allowed=sorted({some_processor(), some_processor()}))
    if "signals" in has:
        ends = [rng.sample(names, rng.randint(2, min(4, len(names)))) for _ in range(3)]
        parts["signals"] = [
            Signal(f"s{n}", sender, receivers, cost=cash(0, 25), load=rng.randint(0, 9))
            for n, (sender, *receivers) in enumerate(ends)
        ]
    if "bus" in has:
        parts["links"] = [dataclasses.replace(link, load=rng.randint(0, 18) / 2) for link in base.links]
        parts["links"].append(Link(rng.sample(names, 2), 0, load=rng.randint(5, 15)))
        total = sum(each.load for each in (*parts["links"], *parts.get("signals", ())))
        parts["bus"] = {"capacity": round(total * rng.uniform(0.3, 0.8), 1)}
    if "prefer_apart" in has:
        parts["prefer_apart"] = [PreferApart(rng.sample(names, rng.randint(2, 3)), cash(1, 50)) for _ in range(2)]
    if "apart_zones" in has:
        parts["apart_zones"] = [rng.sample(names, 2)]
    problem, options = dataclasses.replace(base, tasks=tasks, processors=entries, **parts), {}
    if "current" in has:
        # Some tasks are new, one is gone, and now and then a processor is beyond its entry's count, or its entry gone.
        homes = [*(some_processor() for _ in range(5)), rng.choice(["p0#3", "p1#2", "old#1"])]
        copies = [copy for task in problem.tasks for copy in _copies(problem, task.name)]
        options["current"] = {task: rng.choice(homes) for task in [*rng.sample(copies, len(copies) - 1), "gone"]}
        cost, most = {"move_cost": cash(1, 25)}, {"max_moves": rng.randint(0, 3)}
        options |= rng.choice([cost, most, cost | most])
    return problem, options


def _copies(problem, name):
    replicas = next((task.replicas for task in problem.tasks if task.name == name), 1)
    return [name] if replicas == 1 else [f"{name}#{number + 1}" for number in range(replicas)]


def _entry(problem, processor):
    return next(entry for entry in problem.processors if entry.name == processor.partition("#")[0])


def _hosting(problem, processor, tasks):
    """Price and execution cost of a named processor with these tasks, and whether it can hold them."""
    entry = _entry(problem, processor)
    holds = all(task.allowed is None or {entry.name, processor} & set(task.allowed) for task in tasks)
    for r in problem.resources:
        load = sum(_amount(task.demand_on.get(entry.name, {}), r, _amount(task.demand, r)) for task in tasks)
        holds &= load <= _amount(entry.capacity, r) * _amount(problem.max_utilization, r, 1)
    return _exact(entry.price) + sum(_exact(task.cost_on.get(entry.name, 0)) for task in tasks), holds


def judge(problem, home, *, current=None, move_cost=0, max_moves=None):
    """The exact cost of a mapping from tasks to processors such as "p0#2", its feasibility, and its bus load."""
    task_of = {copy: task for task in problem.tasks for copy in _copies(problem, task.name)}
    entry = {processor: _entry(problem, processor) for processor in home.values()}
    hosts = [_hosting(problem, name, [task_of[t] for t in home if home[t] == name]) for name in entry]
    cost, load = sum(cost for cost, _ in hosts), Fraction(0)
    feasible = all(holds for _, holds in hosts) and _within_counts(list(entry.values()))

    def places(group):
        return [home[copy] for name in group for copy in _copies(problem, name)]

    factors = {frozenset(distance.between): distance.factor for distance in problem.distances}
    for each in (*problem.links, *problem.signals):
        ends = [places([end]) for end in (each.between if isinstance(each, Link) else [each.sender, *each.receivers])]
        share = Fraction(1, math.prod(map(len, ends)))
        for route in itertools.product(*ends):
            if len(set(route)) > 1:
                factor = factors.get(frozenset(entry[p].name for p in route), 1) if isinstance(each, Link) else 1
                cost += share * _exact(each.cost) * _exact(factor)
                load += share * _exact(each.load)
    for wish in problem.prefer_apart:
        cost += _exact(wish.cost) * sum(a == b for a, b in itertools.combinations(places(wish.tasks), 2))
    spread = {how: [[task.name] for task in problem.tasks if task.spread == how] for how in ("processor", "zone")}
    distinct = [places(group) for group in (*problem.apart, *spread["processor"])]
    distinct += [[entry[p].zone for p in places(group)] for group in (*problem.apart_zones, *spread["zone"])]
    moves = sum(home.get(task, processor) != processor for task, processor in (current or {}).items())
    feasible &= all(len(set(each)) == len(each) for each in distinct)
    feasible &= all(len(set(places(group))) == 1 for group in problem.together)
    feasible &= problem.bus is None or load <= _exact(problem.bus["capacity"])
    feasible &= max_moves is None or moves <= max_moves
    return cost + moves * _exact(move_cost), feasible, load


def feasible_designs(problem, worth=lambda hosting_cost: True, **options):
    """Each feasible mapping and its cost. Processors that nothing names are numbered from 100, in one way only.

    Those are skipped whose price and execution cost are not `worth` a look.
    """
    tasks = [(copy, task) for task in problem.tasks for copy in _copies(problem, task.name)]
    entries = [entry.name for entry in problem.processors]
    mentioned = {*options.get("current", {}).values(), *(name for _, task in tasks for name in task.allowed or ())}
    named = sorted(name for name in mentioned if "#" in name and name.partition("#")[0] in entries)
    hosts, entry_of = {}, functools.cache(lambda name: _entry(problem, name))
    for blocks in _partitions(tuple(range(len(tasks)))):
        for block in set(blocks) - set(hosts):
            candidates = [*named, *(f"{entry}#{100 + block[0]}" for entry in entries)]
            costed = {name: _hosting(problem, name, [tasks[t][1] for t in block]) for name in candidates}
            hosts[block] = {name: cost for name, (cost, holds) in costed.items() if holds}
        for choice in itertools.product(*(hosts[block] for block in blocks)):
            exists = len(set(choice)) == len(choice) and _within_counts(list(map(entry_of, choice)))
            if exists and worth(sum(hosts[block][name] for block, name in zip(blocks, choice, strict=True))):
                home = {tasks[t][0]: name for name, block in zip(choice, blocks, strict=True) for t in block}
                cost, feasible, _ = judge(problem, home, **options)
                if feasible:
                    yield home, cost


def mixed_optimum(problem, **options):
    """As `optimum`, under every term."""
    best = None
    for _, cost in feasible_designs(problem, lambda hosting_cost: best is None or hosting_cost < best, **options):  # noqa: B023
        best = cost if best is None else min(best, cost)
    return _reported(best)
