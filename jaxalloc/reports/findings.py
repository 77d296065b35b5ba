"""A study's answers in words. The terminal, the page and the notebook all say the same."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from pathlib import PurePath
from typing import Any

from jaxalloc.experiments.engine.records import describe_builds
from jaxalloc.experiments.studies.axes import NAME
from jaxalloc.experiments.studies.results import Baseline, EntryValue, Scenario, Study, bill_of, cell_of, reason_of
from jaxalloc.experiments.studies.space import MANY_ENTRIES, has_large_catalog
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import counted, first_few, joined
from jaxalloc.model.numbers import Number, exact, plain
from jaxalloc.model.solution import Solution
from jaxalloc.reports.wording import Money, percent

TIMES = "\N{MULTIPLICATION SIGN}"
MOST_STEPS = 5
HEADROOM_LEVELS = tuple(tenths / 10 for tenths in range(7))


class Findings:
    def __init__(self, study: Study) -> None:
        self.study, self.best = study, study.baseline
        everything = [*study.scenarios, *study.baselines]
        prices = [entry.price for baseline in study.baselines for entry in baseline.problem.processors]
        self.money = Money([*prices, *(scenario.result.cost for scenario in everything)])
        self.statuses = Counter(scenario.result.status for scenario in study.scenarios)
        self.several = len(study.baselines) > 1
        self.warnings = list(dict.fromkeys(text for scenario in everything for text in scenario.result.warnings))

    def headline(self) -> str:
        cost = self.best.result.cost
        if cost is None:
            proved = all(baseline.result.status == "infeasible" for baseline in self.study.baselines)
            verdict = "no design exists" if proved else "no feasible design was found"
            return f"As given, {verdict}{' with any catalog' if self.several else ''}."
        if not self.several:
            return f"As given, the best design costs {self.money(cost)}."
        names = [self.name(baseline) for baseline in self.study.baselines if baseline.result.cost == cost]
        subject = "catalog is" if len(names) == 1 else "catalogs are"
        return f"The cheapest {subject} {joined(names)}, at {self.money(cost)}."

    def topics(self) -> dict[str, str]:
        """What matters most. It is about the cheapest catalog unless it says otherwise."""
        result = self.best.result
        found: dict[str, Iterable[str]] = {"Why": [first_few(result.reasons) or reason_of(result)]}
        if result.feasible:
            found = {
                "Buy": [f"{bill(result)}."],
                "Proof": self._proof(),
                "Catalogs": self._catalogs(),
                "Risks": self._upsets(),
                "Changes": self._changes(),
                "Entries": self._entries(),
                "Moves": self._moves(),
                "Headroom": self._headroom(),
            }
        found["Scenarios"] = [self._tally(), *self._spread()]
        found["Versions"] = self._versions()
        return {topic: text for topic, sentences in found.items() if (text := " ".join(sentences))}

    def name(self, scenario: Scenario) -> str:
        return catalog_name(self.study, scenario.values["catalog"]) if "catalog" in scenario.values else ""

    def wins(self) -> tuple[Counter[str], int]:
        """How often each catalog is the cheapest, ties included, and in how many comparisons."""
        groups: dict[str, list[Scenario]] = defaultdict(list)
        for scenario in self.study.scenarios:
            others = [value for key, value in scenario.values.items() if key not in ("catalog", NAME)]
            groups[repr(others)].append(scenario)
        # A row of a table may name its catalog, and then has no rival.
        contests = [group for group in groups.values() if len(set(map(self.name, group))) == len(self.study.baselines)]
        costs = [{(s.result.cost, self.name(s)) for s in group if s.result.cost is not None} for group in contests]
        wins = Counter(name for group in costs for cost, name in sorted(group) if cost == min(group)[0])
        return wins, sum(map(bool, costs))

    def changes(self) -> list[tuple[str, list[Scenario]]]:
        """Each single change, with its outcome under each catalog. Where it changes nothing, that is the baseline."""
        baselines, rows = self.study.baselines, []
        for key, values in self.study.vary.items():
            for value in values if key != "catalog" else ():
                found = [next((c for c in each.changes if c.values.get(key) == value), None) for each in baselines]
                if changed := next(filter(None, found), None):
                    outcomes = [change or baseline for change, baseline in zip(found, baselines, strict=True)]
                    rows.append((change_of(changed), outcomes))
        return rows

    def rise(self, cost: Number, base: Number) -> str:
        """Such as: +4.20 (+3.5%)."""
        if cost == base:
            return "no change"
        share = f" ({percent(cost / base - 1, signed=True)})" if base else ""
        return self.money.change(difference(cost, base)) + share

    def listed_entries(self, baseline: Baseline) -> list[tuple[Processor, EntryValue | None]]:
        """Each entry on offer, and its worth. Of a large catalog, those that are valued, bought or often chosen."""
        worth = {entry.name: entry for entry in baseline.entries}
        entries = [entry for entry in baseline.problem.processors if entry.count != 0]
        if has_large_catalog(baseline.problem):
            usage, bought = self.study.usage(baseline.values.get("catalog")), bill_of(baseline.result)
            weight = {e.name: (bought[e.name] > 0, e.name in worth, usage.get(e.name, (0, 0))[0]) for e in entries}
            entries = sorted((e for e in entries if any(weight[e.name])), key=lambda e: weight[e.name], reverse=True)
        return [(entry, worth.get(entry.name)) for entry in entries[:MANY_ENTRIES]]

    def certainty(self, entry: EntryValue) -> str:
        """What is proved of an entry's loss; empty if the study does not say."""
        if entry.least_loss is None or entry.most_loss is None:
            return ""
        if entry.least_loss == entry.most_loss:
            return "certain"
        return f"{self.money(entry.least_loss)} to {self.money(entry.most_loss)}"

    def _proof(self) -> Iterator[str]:
        result = self.best.result
        if result.status == "optimal":
            yield "That design is proved optimal."
        elif result.lower_bound and result.gap:
            bound = self.money(result.lower_bound)
            yield f"No design costs less than {bound}, so at most {percent(result.gap)} can be saved."

    def _moves(self) -> Iterator[str]:
        front = moves_front(self.best) if "max_moves" in self.study.vary else []
        if len(front) > 1:
            steps = [f"{self.money(each.cost)} with {counted(len(each.moves), 'move')}" for each in front]
            yield f"The cost is {joined(steps if len(steps) <= MOST_STEPS else [*steps[: MOST_STEPS - 1], steps[-1]])}."
        elif "migration" in self.best.result.breakdown:
            yield f"That design moves {counted(len(self.best.result.moves), 'task')}."

    def _versions(self) -> Iterator[str]:
        versions = Counter(scenario.version for scenario in self.study.scenarios if scenario.version)
        if versions:
            yield f"These answers come from versions that may search differently: {describe_builds(versions)}."

    def _catalogs(self) -> Iterator[str]:
        if not self.several:
            return
        cost = self.best.result.cost or 0
        others = sorted((b for b in self.study.baselines if b.result.cost), key=lambda b: b.result.cost or 0)
        if dearer := [(self.name(b), b.result.cost) for b in others if b.result.cost and b.result.cost > cost]:
            yield f"Dearer: {joined(f'{name} {self.rise(other, cost)}' for name, other in dearer)}."
        if failed := [self.name(b) for b in self.study.baselines if not b.result.feasible]:
            yield f"There is no known design with {joined(failed)}."
        wins, comparisons = self.wins()
        if comparisons > 1:
            (leader, most), *rest = wins.most_common()
            ranking = [f"{leader} is the cheapest in {most:,}", *(f"{name} in {number:,}" for name, number in rest)]
            yield f"Of {comparisons:,} combinations of the other values, {joined(ranking)}."

    def _upsets(self) -> Iterator[str]:
        upsets = defaultdict(list)
        for change, outcomes in self.changes() if self.several else ():
            costs = {self.name(each): each.result.cost for each in outcomes if each.result.cost is not None}
            if costs and costs.get(self.name(self.best)) != min(costs.values()):
                upsets[min(costs, key=costs.__getitem__)].append(change)
        for name, changes in upsets.items():
            yield f"The choice turns to {name} on {_any(changes)}."

    def _changes(self) -> Iterator[str]:
        cost = self.best.result.cost or 0
        priced = [(each.result.cost, change_of(each)) for each in self.best.changes if each.result.cost is not None]
        if priced and max(priced)[0] > cost:
            yield f"{self._subject()} dearest single change is {max(priced)[1]}: {self.rise(max(priced)[0], cost)}."
        if priced and min(priced)[0] < cost:
            yield f"{self._subject()} largest saving is {min(priced)[1]}: {self.rise(min(priced)[0], cost)}."
        if fatal := [change_of(each) for each in self.best.changes if each.result.status == "infeasible"]:
            yield f"{self._subject()} problem is infeasible on {_any(fatal)}."

    def _subject(self) -> str:
        return f"With {self.name(self.best)}, the" if self.several else "The"

    def _entries(self) -> Iterator[str]:
        entries, money = self.best.entries, self.money
        if needed := [entry.name for entry in entries if entry.status_without == "infeasible"]:
            yield f"Indispensable: {joined(needed)}."
        if losses := [(entry.loss, entry.name, entry) for entry in entries if entry.loss]:
            loss, name, entry = max(losses)
            among = "that were tried" if has_large_catalog(self.best.problem) else "that can be replaced"
            yield f"Of the entries {among}, losing {name} costs most: +{money(loss)}."
            if certainty := self.certainty(entry):
                yield (
                    "That is certain."
                    if certainty == "certain"
                    else f"That is not certain: the bounds allow {certainty}."
                )
        unused = [(e.break_even / e.price, e.name, e) for e in entries if e.break_even and e.price and not e.bought]
        if unused:
            entry = max(unused)[2]
            yield (
                f"The unused entry nearest to paying off is {entry.name}: it is worth buying below "
                f"{money.at_most(entry.break_even or 0)}, and costs {money(entry.price)}."
            )

    def _headroom(self) -> Iterator[str]:
        best = self.best
        level = next((level for level in HEADROOM_LEVELS if level >= (best.headroom or 0) + 0.03), None)
        design = None if level is None else with_headroom(best, level)
        if level and design and design.cost is not None and best.result.cost is not None:
            now, resources = percent(best.headroom or 0, down=True), joined(self.study.headroom_resources)
            yield f"The fullest processor has {now} of its {resources} free."
            yield f"Keeping {percent(level)} free on all: {self.rise(design.cost, best.result.cost)}."

    def _spread(self) -> Iterator[str]:
        """The rows of a table are not single changes, so no other topic tells of their costs."""
        rows = [(each.result.cost, each.values[NAME]) for each in self.study.scenarios if NAME in each.values]
        if len(costs := sorted(row for row in rows if row[0] is not None)) > 1:
            least, most = (f'{self.money(cost)} in "{name}"' for cost, name in (costs[0], costs[-1]))
            median = self.money(costs[(len(costs) - 1) // 2][0])
            yield f"They cost from {least} to {most}, and half of them at most {median}."

    def _tally(self) -> str:
        statuses = self.statuses
        parts = {
            "with a proved optimum": statuses["optimal"],
            "with a design that is not proved optimal": statuses["feasible"],
            "proved infeasible": statuses["infeasible"],
            "with no design found": statuses["unknown"],
        }
        return joined(f"{number:,} {words}" for words, number in parts.items() if number) + "."


def _any(changes: list[str]) -> str:
    return f"this change: {changes[0]}" if len(changes) == 1 else f"any of these: {first_few(changes)}"


def difference(first: Number, second: Number) -> Number:
    return plain(exact(first) - exact(second))


def bill(solution: Solution) -> str:
    return joined((f"{number} {TIMES} {name}" for name, number in bill_of(solution).items()), 10)


def with_headroom(baseline: Baseline, level: float) -> Solution | None:
    """The cheapest design with at least this headroom."""
    return next((design for free, design in baseline.headroom_front if free >= level), None)


def moves_front(baseline: Baseline) -> list[Solution]:
    """Of the baseline and its changes of `max_moves`, the designs in which each further move lowers the cost."""
    results = [baseline.result, *(each.result for each in baseline.changes if "max_moves" in each.values)]
    front: list[Solution] = []
    for result in sorted((each for each in results if each.feasible), key=lambda each: (len(each.moves), each.cost)):
        if not front or (result.cost or 0) < (front[-1].cost or 0):
            front.append(result)
    return front


def catalog_name(study: Study, label: str) -> str:
    """A file's name without folder and suffix, if that tells the catalogs apart."""

    def short(label: str) -> str:
        path = PurePath(label)
        return path.stem if path.suffix.lower() in (".toml", ".json", ".csv", ".tsv", ".xlsx") else label

    labels = study.vary["catalog"]
    return short(label) if len(set(map(short, labels))) == len(labels) else label


def value_text(study: Study, key: str, value: Any) -> str:
    if value is None:
        return ""
    return catalog_name(study, value) if key == "catalog" else str(cell_of(value)) or "(none)"


def change_of(scenario: Scenario) -> str:
    """The one value, apart from the catalog, that a change of a baseline sets."""
    ((key, value),) = (item for item in scenario.values.items() if item[0] != "catalog")
    kind, _, name = key.partition(".")
    if kind == "without":
        return f"without {' + '.join(value)}"
    if kind == "price":
        return f"{name} priced at {value:,}"
    if kind == "price_scale":
        return f"prices{f' of {name}' if name else ''} {TIMES} {value}"
    if kind == "bus":
        return f"bus capacity {value:,}"
    if kind == "max_moves":
        return f"at most {counted(value, 'move')}"
    if kind == "move_cost":
        return f"a move costs {value:,}"
    if kind == "link_scale":
        return f"link costs {TIMES} {value}"
    if kind == "capacity":
        return f"{name} capacity {cell_of(value)}"
    table = value if isinstance(value, Mapping) else {name: value}
    words = {
        resource: f"demand {percent(number - 1, signed=True)}" if kind == "demand_scale" else f"limit {percent(number)}"
        for resource, number in table.items()
    }
    unnamed = "" if kind == "demand_scale" else "utilization"
    return ", ".join(f"{resource or unnamed} {text}".strip() for resource, text in words.items())
