"""Choose the processors that a job starts with, and place the tasks that have none.

Moving one task seldom saves a whole processor's price, so a job may start from another purchase. That is a cover: a
cheap set of processors whose capacities add up to the total demand and a little slack. It is found by annealing.
"""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.instance import Instance
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.state import is_forbidden
from jaxalloc.model.tables import Design
from jaxalloc.runtime.native import inlined, native
from jaxalloc.runtime.references import by_reference

COVER_STEPS = 20_000
SHORTFALL_PRICE = 3.0
"""In the search for a cover, missing capacity costs so many times what the purchase pays for as much capacity."""
AMPLE_SUPPLY = (1.2, 2)
"""An ample purchase offers from so many to so many times the demand, if the catalog has as much."""
CANDIDATES = 32
"""A task without a processor looks at no more slots than these."""


class Cover(NamedTuple):
    """The state of the search for a cover. The first four fields are as in `Market`."""

    price: np.ndarray
    supply: np.ndarray
    needed: np.ndarray
    useful: np.ndarray
    bought: np.ndarray
    lacking: np.ndarray
    """[resources] The share of the demand that `bought` does not cover."""


class Market:
    """Proposes purchases. A purchase is an array of how many processors of each type are bought."""

    def __init__(self, instance: Instance) -> None:
        level, catalog, fits = instance.level, instance.catalog, instance.form.fits
        self.slots, self.price, self.stock = instance.slots, catalog.price, catalog.stock
        self.useful = np.minimum(catalog.stock, fits.sum(axis=0))
        """[types] The most processors of each type that can be of use."""
        demand = level.size.sum(axis=0, dtype=float)
        self.supply = np.minimum(np.where(demand > 0, catalog.capacity / np.maximum(demand, 1), 2.0), 2.0)
        """[types, resources] The share of the whole demand that one processor holds."""
        self.needed = np.zeros(len(self.useful), np.int64)
        """[types] What every purchase has: one of each type that is some task's only choice, and what is free."""
        self.needed[fits[fits.sum(axis=1) == 1].argmax(axis=1)] = 1
        # Free processors are all taken, up to twice as many as would hold everything.
        plenty = np.ceil(2 / np.maximum(self.supply.min(axis=1), 1 / self.slots)).astype(np.int64)
        free = np.minimum(self.useful, plenty) * (self.price == 0)
        if np.maximum(self.needed, free).sum() <= self.slots:
            self.needed = np.maximum(self.needed, free)
        self.has_choice = bool((self.needed < self.useful).any() or (self.price * self.useful).any())
        self._tasks, self._ties = level.tasks, level.links.weight.sum() / 2 + level.net_cost.sum()

    def cost_a_task(self) -> float:
        """A task's share of a cheap purchase and of all links and nets. It is 1 if nothing costs anything."""
        return float(self._greedy() @ self.price + self._ties) / self._tasks or 1.0

    def available(self, design: Design, rng: np.random.Generator) -> np.ndarray:
        """The design's purchase without what is not in stock, or with all that is on offer if nothing has a price."""
        purchase = np.minimum(self._purchase_of(design), self.stock)
        if not self.has_choice:
            purchase = np.maximum(purchase, self.useful)
        return purchase if 0 < purchase.sum() <= self.slots else self.fresh(None, rng)

    def ample(self, rng: np.random.Generator) -> np.ndarray:
        """The same share of every type's stock. In a cheap cover, tasks that belong together seldom find room."""
        offered = self.useful @ self.supply
        share = min(1, rng.uniform(*AMPLE_SUPPLY) / max(offered.min(), 1e-12), self.slots / max(self.useful.sum(), 1))
        purchase = np.maximum((self.useful * share + rng.random(len(self.useful))).astype(np.int64), self.needed)
        return purchase if 0 < purchase.sum() <= self.slots else self.fresh(None, rng)

    def fresh(self, best: Design | None, rng: np.random.Generator) -> np.ndarray:
        """A cheap cover with a random slack, which is at most a little more than that of the best design."""
        known = self._greedy() if best is None else np.minimum(self._purchase_of(best), self.useful)
        if self._slack(known) < 0:
            known = self._greedy()
        if not self.has_choice:
            return np.maximum(known, self.useful)
        # The smaller the tasks are beside a processor, the tighter they can be packed.
        grain = known.sum() / self._tasks
        slack = min(max(self._slack(known), 0) * rng.uniform(0, 1.5), grain * 10 ** rng.uniform(-2.5, -0.5))
        return self._cover(known, slack, self._surcharge(known, rng), COVER_STEPS, rng)

    def neighbour(self, design: Design, rng: np.random.Generator) -> np.ndarray:
        """A cover near the design's. It keeps some of the slack, since the cheapest covers often cannot be packed."""
        purchase = self._purchase_of(design)
        grain = purchase.sum() / self._tasks
        slack = max(self._slack(purchase), 0) * rng.uniform(0, 1.3) + grain * 10 ** rng.uniform(-4, -1)
        return self._cover(purchase, slack, self._surcharge(purchase, rng), int(10 ** rng.uniform(1.5, 3.7)), rng)

    def _cover(
        self, purchase: np.ndarray, slack: float, surcharge: float, steps: int, rng: np.random.Generator
    ) -> np.ndarray:
        """Anneal from `purchase` to a cheap cover with this slack. If none is found, return `purchase`.

        `surcharge` is added to each price, and stands for the links that one more processor would cut.
        """
        if not self.useful.any():
            return purchase
        price = self.price + surcharge
        bought, best = np.clip(purchase, self.needed, self.useful), purchase.copy()
        held = np.zeros(self.slots + len(price), np.int64)
        held[: bought.sum()] = np.repeat(np.arange(len(price)), bought)
        supply, total = self.supply / (1 + slack), max(float(bought @ price), price.max(), 1e-300)
        # Types of good value are offered more often, so that a large catalog does not drown them.
        for_sale = np.flatnonzero(self.useful)
        for_sale = for_sale[np.argsort(price[for_sale] / np.maximum(supply[for_sale].mean(axis=1), 1e-12))]
        offers = for_sale[(rng.random((steps, 2)) ** 2 * len(for_sale)).astype(int)]
        heat = total / max(bought.sum(), 1) * np.geomspace(0.1, 0.003, steps)
        draws = (offers, rng.random((steps, 3)), heat * rng.exponential(size=steps))
        cover = Cover(price, supply, self.needed, self.useful, bought, lacking=1 - bought @ supply)
        _anneal_cover(cover, held, int(bought.sum()), self.slots, SHORTFALL_PRICE * total, draws, best)
        return best

    def _purchase_of(self, design: Design) -> np.ndarray:
        return np.bincount(design.type_of, minlength=len(self.useful))

    def _slack(self, purchase: np.ndarray) -> float:
        """The share by which the scarcest resource exceeds the demand."""
        return float((purchase @ self.supply).min()) - 1

    def _surcharge(self, purchase: np.ndarray, rng: np.random.Generator) -> float:
        return float(self._ties / max(purchase.sum(), 1) * 10 ** rng.uniform(-2.5, -0.3))

    def _greedy(self) -> np.ndarray:
        """The types of best value for what is still lacking, until the demand is covered or nothing is left."""
        purchase = self.needed.copy()
        while (room := self.slots - purchase.sum()) > 0 and (left := self.useful - purchase).any():
            lacking = np.maximum(1 - purchase @ self.supply, 0)
            helpful = np.minimum(self.supply, lacking).sum(axis=1) * (left > 0)
            if not helpful.any():
                break
            entry = np.lexsort((-helpful, self.price / np.maximum(helpful, 1e-12), helpful == 0))[0]
            purchase[entry] += np.clip(int(lacking.sum() / helpful[entry] / 2), 1, min(room, left[entry]))
        if not purchase.any():
            # No task demands anything, or none fits anywhere.
            purchase[np.lexsort((self.price, self.stock == 0, self.useful == 0))[0]] = 1
        return purchase


def with_purchase(design: Design, purchase: np.ndarray, market: Market, rng: np.random.Generator) -> Design:
    """The design on another purchase. New processors replace old ones in order of size. Tasks left over get slot -1."""
    slot_of, type_of = design
    order = np.lexsort((rng.random(len(type_of)), type_of))
    number = np.arange(len(order)) - np.searchsorted(type_of[order], type_of[order])
    going = order[number >= purchase[type_of[order]]]
    surplus = np.maximum(purchase - np.bincount(type_of, minlength=len(purchase)), 0)
    coming = np.repeat(np.arange(len(purchase)), surplus)
    room = market.supply.mean(axis=1)
    going, coming = going[np.argsort(-room[type_of[going]])], coming[np.argsort(-room[coming])]
    replaced = min(len(going), len(coming))
    type_of = np.concatenate([type_of, coming[replaced:]])
    type_of[going[:replaced]] = coming[:replaced]
    kept = np.ones(len(type_of), bool)
    kept[going[replaced:]] = False
    new_slot = np.append(np.where(kept, np.cumsum(kept) - 1, -1), -1)
    return Design(new_slot[slot_of].astype(np.int64), type_of[kept].astype(np.int64))


def placed(level: Level, catalog: Catalog, design: Design, slots: int, rng: np.random.Generator) -> Design:
    """Worst-fit decreasing: put each task with slot -1 on a roomy processor. Links are left to the annealing."""
    slot_of = design.slot_of.copy()
    unplaced = np.flatnonzero(slot_of < 0)
    if not len(unplaced):
        return design
    bulk = (level.size[unplaced] / level.unit).sum(axis=1) * rng.uniform(0.7, 1.3, len(unplaced))
    type_of, owned = np.zeros(slots, np.int64), len(design.type_of)
    type_of[:owned] = design.type_of
    load = np.zeros((slots, len(level.unit)), np.int64)
    np.add.at(load, slot_of[slot_of >= 0], level.size[slot_of >= 0])
    left = catalog.stock - np.bincount(design.type_of, minlength=len(catalog.stock))
    order = unplaced[np.argsort(-bulk)]
    owned = _place(level, catalog, order, rng.random(len(order)), slot_of, type_of, owned, load, left)
    return Design(slot_of, type_of[:owned])


@native
def _anneal_cover(
    cover: Cover, held: np.ndarray, processors: int, slots: int, shortfall_price: float, draws: tuple, best: np.ndarray
) -> None:
    """A step drops up to two processors and adds up to two. `held[:processors]` lists the types of those bought."""
    _, _, needed, useful, bought, lacking = cover
    offers, chances, allowances = draws
    # What is paid is counted relative to the price of the first purchase.
    paid, best_paid = 0.0, np.inf
    for step in range(len(allowances)):
        shape = int(chances[step, 2] * 16)
        drops, adds = min((1 + shape % 4) // 2, processors), (1 + shape // 4) // 2
        places = (int(chances[step, 0] * processors), int(chances[step, 1] * processors))
        if (drops == 2 and places[0] == places[1]) or not 0 < processors - drops + adds <= slots:
            continue
        dropped, added = (held[places[0]], held[places[1]]), (offers[step, 0], offers[step, 1])
        before = _shortfall(lacking)
        rise = _trade(cover, dropped, drops, added, adds)
        valid = True
        for entry in (dropped[0], dropped[1], added[0], added[1]):
            valid &= needed[entry] <= bought[entry] <= useful[entry]
        if not valid or rise + shortfall_price * (_shortfall(lacking) - before) > allowances[step]:
            _trade(cover, added, adds, dropped, drops)
            continue
        for index in range(drops):
            processors -= 1
            held[places[0] if drops == 1 else min(places) if index else max(places)] = held[processors]
        for index in range(adds):
            held[processors] = added[index]
            processors += 1
        paid += rise
        if paid < best_paid and _shortfall(lacking) < 1e-12:
            best_paid = paid
            for entry in range(len(best)):
                best[entry] = bought[entry]


@inlined
def _shortfall(lacking: np.ndarray) -> float:
    total = 0.0
    for share in lacking:
        total += max(share, 0.0)
    return total


@inlined
def _trade(cover: Cover, dropped: tuple[int, int], drops: int, added: tuple[int, int], adds: int) -> float:
    """Drop the first `drops` types of `dropped`, add the first `adds` of `added`, and return the change in price."""
    price, supply, _, _, bought, lacking = cover
    rise = 0.0
    for index in range(drops + adds):
        entry, sign = (dropped[index], -1) if index < drops else (added[index - drops], 1)
        bought[entry] += sign
        rise += sign * price[entry]
        for resource in range(len(lacking)):
            lacking[resource] -= sign * supply[entry, resource]
    return rise


@native
def _place(
    level: Level,
    catalog: Catalog,
    order: np.ndarray,
    chances: np.ndarray,
    slot_of: np.ndarray,
    type_of: np.ndarray,
    owned: int,
    load: np.ndarray,
    left: np.ndarray,
) -> int:
    """Return how many slots are owned in the end. One is opened only for a task that may use no owned one."""
    level, catalog = by_reference(level), by_reference(catalog)
    for index in range(len(order)):
        task, first = order[index], int(chances[index] * owned)
        best, best_room, seen = -1, -np.inf, 0
        for offset in range(owned):
            slot = (first + offset) % owned
            if is_forbidden(level, task, type_of[slot]):
                continue
            room = np.inf
            for resource in range(len(level.unit)):
                spare = catalog.capacity[type_of[slot], resource] - load[slot, resource] - level.size[task, resource]
                if level.size[task, resource]:
                    room = min(room, spare / level.unit[resource])
            if room > best_room:
                best, best_room = slot, room
            seen += 1
            if seen == CANDIDATES:
                break
        if best < 0 and owned < len(type_of):
            for entry in catalog.by_rank:
                if left[entry] > 0 and not is_forbidden(level, task, entry):
                    best, type_of[owned] = owned, entry
                    left[entry] -= 1
                    owned += 1
                    break
        slot_of[task] = best if best >= 0 else first
        for resource in range(len(level.unit)):
            load[slot_of[task], resource] += level.size[task, resource]
    return owned
