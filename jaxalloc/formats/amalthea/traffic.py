"""The data that tasks exchange: first by label or channel, then as signals or summed for each pair of tasks."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

from jaxalloc.formats.amalthea.model import CHANNELS, LABELS, MODE_LABELS, Model
from jaxalloc.formats.amalthea.sizes import Sizes
from jaxalloc.formats.amalthea.work import Work
from jaxalloc.model import limits
from jaxalloc.model.entities import Link, Signal
from jaxalloc.model.numbers import Number, plain, rounded_up

BYTES_PER_KB = 1000
_VERBS = {LABELS: ("write", "read"), CHANNELS: ("send", "receive"), MODE_LABELS: ("set mode", "read mode")}


@dataclass(frozen=True)
class Flow:
    """A label or a channel that one task writes and another reads."""

    noun: str
    """ "label", "channel" or "mode label". Names are unique only within each."""
    name: str
    size: Fraction
    """The bytes of one value."""
    writers: dict[str, Fraction]
    """Values a second, by task."""
    readers: dict[str, Fraction]
    """Values a second, by task. A writer may be among them."""


def flows_of(model: Model, work: dict[str, Work]) -> list[Flow]:
    """The flows that have a size, given each task's work in a second."""
    users: dict[tuple[str, str], dict[str, Fraction]] = defaultdict(dict)
    for task, amounts in work.items():
        for key, rate in amounts.items():
            users[key][task] = rate
    sizes = Sizes(model)
    flows = []
    for table, (write, read) in _VERBS.items():
        for name in model.named(table):
            writers, readers = users[write, name], users[read, name]
            if not writers or not readers or len(writers.keys() | readers.keys()) == 1:
                continue
            if size := sizes.of(table, name):
                flows.append(Flow(table.noun, name, size, writers, readers))
            else:
                model.account.understated("data that has no size causes none", name, what="traffic")
    limits.at_most(sum(len(flow.writers) * len(flow.readers) for flow in flows), limits.LINKS, "writer-reader pairs")
    return flows


def signals_of(flows: list[Flow]) -> Iterator[Signal]:
    """One for each writer of each flow: size × min(rate of writing, rate of the fastest other reader)."""
    name_counts = Counter(flow.name for flow in flows)
    for flow in flows:
        name = flow.name if name_counts[flow.name] == 1 else f"{flow.noun} {flow.name}"
        for writer, writing in flow.writers.items():
            readers = {reader: rate for reader, rate in flow.readers.items() if reader != writer and rate}
            if readers and writing:
                own_name = name if len(flow.writers) == 1 else f"{name} from {writer}"
                rate = min(writing, max(readers.values()))
                yield Signal(own_name, writer, list(readers), cost=_cost(flow.size * rate))


def links_of(flows: list[Flow]) -> list[Link]:
    """One for each pair of tasks: the sum of size × min(rate of writing, rate of reading).

    A value crosses only if it is both written and read, so the slower side counts.
    """
    pairs: dict[tuple[str, str], Fraction] = defaultdict(Fraction)
    for flow in flows:
        for writer, reader in itertools.product(flow.writers, flow.readers):
            if writer != reader:
                rate = min(flow.writers[writer], flow.readers[reader])
                pairs[min(writer, reader), max(writer, reader)] += flow.size * rate
    return [Link(pair, _cost(amount)) for pair, amount in pairs.items() if amount]


def _cost(bytes_a_second: Fraction) -> Number:
    return plain(rounded_up(bytes_a_second / BYTES_PER_KB))
