"""A problem from a .dbc file: each node is a task, and each periodic message a signal whose load is in bit/s."""

import dataclasses
import logging
import math
import re
from collections import Counter, defaultdict
from fractions import Fraction
from typing import Any

from jaxalloc.formats.can import frames
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Processor, Signal, Task
from jaxalloc.model.errors import InputError, did_you_mean, listed, note, shown
from jaxalloc.model.numbers import Number, exact, plain, quantity
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names

UNKNOWN_NODES = ("Vector__XXX", "XXX")
MILLISECONDS = 1000
DECIMALS = 3
"""Loads are rounded up to so many, as a period of 30 ms gives endless ones."""


def matches(text: str) -> bool:
    """Whether a text lists nodes and messages as a .dbc file does."""
    return bool(re.search(r"(?m)^BU_ *:", text) and re.search(r"(?m)^BO_ +\d", text))


def read(source: Source) -> Problem:
    """The bus as it is, with a processor for each node. `joined` puts the user's demands and catalog in their place."""
    database = _database(source)
    signals = _signals(database, source)
    nodes = list(dict.fromkeys(node for signal in signals for node in signal.ends))
    if source.demands is None:
        if source.catalog is not None:
            raise InputError("a CAN database holds no demands to fit to a catalog. Give them with --demands.")
        caveat(f"{source.path}: it holds no demands, so each node has a processor to itself. Give --demands.")
    capacity = _bit_rate(database) if source.bus is None else quantity(source.bus, "--bus")
    if capacity is None:
        note(f"{source.path}: it gives no bit rate, so the bus has no limit. Give one with --bus, in bit/s.")
    return Problem(
        tasks=[Task(node, 1) for node in nodes],
        processors=[Processor("node", 1, count=len(nodes))],
        signals=signals,
        bus=None if capacity is None else {"capacity": capacity},
        name=source.name,
    )


def joined(network: Problem, demands: Problem, source: Source) -> Problem:
    """The user's problem with the signals of `network`. A bus of its own goes before the database's bit rate."""
    known = task_names(demands)
    if missing := [task.name for task in network.tasks if task.name not in known]:
        spare = known.keys() - {task.name for task in network.tasks}
        raise InputError(
            f"{source.demands} has no task for {listed(missing, 40)}. Each node that sends or receives needs one."
            f"{did_you_mean(missing[0], sorted(spare))}"
        )
    bus = network.bus if source.bus is not None else demands.bus or network.bus
    return dataclasses.replace(demands, signals=(*demands.signals, *network.signals), bus=bus, name=network.name)


def _database(source: Source) -> Any:
    text = source.nonempty_text
    try:
        import cantools
    except ImportError:
        raise InputError('reading a CAN database needs cantools: pip install "jaxalloc[can]".') from None
    # It logs messages that share a name or an identifier, all of which it keeps.
    logger = logging.getLogger("cantools")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # Signals that overlap within a frame do not change its length.
        return cantools.database.load_string(text, database_format="dbc", strict=False)
    except Exception as error:  # A damaged file can fail anywhere in the parser.
        cause = str(error).removeprefix("DBC: ").strip('"')
        raise InputError(f"this is not a readable CAN database: {shown(cause)}.") from None
    finally:
        logger.setLevel(level)


def _bit_rate(database: Any) -> Number | None:
    return next((quantity(bus.baudrate, "Baudrate") for bus in database.buses if bus.baudrate), None)


def _signals(database: Any, source: Source) -> list[Signal]:
    """One for each message that has a sender, a receiver and a period. The others are warned of."""
    default_period = None if source.period is None else _positive(source.period, "--period")
    speedup = 1 if source.fd_speedup is None else _positive(source.fd_speedup, "--fd-speedup")
    if not database.messages:
        raise InputError("it holds no messages.")
    if default_period is None and not any(message.cycle_time for message in database.messages):
        raise InputError("no message has a period (GenMsgCycleTime). Give one for all with --period, in ms.")
    remarks: dict[str, list[str]] = defaultdict(list)
    name_counts = Counter(message.name for message in database.messages)
    signals = []
    for message in database.messages:
        name = message.name if name_counts[message.name] == 1 else f"{message.name} ({message.frame_id:#x})"
        senders = [node for node in message.senders if node not in UNKNOWN_NODES]
        listeners = dict.fromkeys(node for signal in message.signals for node in signal.receivers)
        receivers = [node for node in listeners if node not in (*UNKNOWN_NODES, *senders[:1])]
        period = (
            exact(quantity(message.cycle_time, f'the period of "{name}"')) if message.cycle_time else default_period
        )
        if period is None:
            remarks["the bus load leaves out messages with no period (--period gives them one)"].append(name)
        elif not senders or not receivers:
            remarks[f"the bus load leaves out messages with no {'receiver' if senders else 'sender'}"].append(name)
        elif not _is_one_frame(message):
            remarks["the bus load leaves out messages that take several frames"].append(name)
        else:
            rate = _bits(message, speedup) * MILLISECONDS / period
            load = plain(Fraction(math.ceil(rate * 10**DECIMALS), 10**DECIMALS))
            signals.append(Signal(name, senders[0], receivers, load=load))
            for remark in _assumptions(message, senders, source):
                remarks[remark].append(name)
    for remark, names in remarks.items():
        caveat(f"{source.path}: {remark}: {listed(names, 3)}.")
    if not signals:
        raise InputError("no message has a sender, a receiver and a period, so there is no traffic to import.")
    return signals


def _assumptions(message: Any, senders: list[str], source: Source) -> list[str]:
    """What is assumed of a message that is counted."""
    applies = {
        "a message with several senders counts once, from the first": len(senders) > 1,
        f"messages with no period are taken to be sent every {source.period} ms": not message.cycle_time,
        "messages of more than 8 bytes are taken for CAN FD": _is_fd(message) and not message.is_fd,
        "CAN FD frames count at the nominal bit rate throughout (--fd-speedup shortens them)": (
            _switches_rate(message) and source.fd_speedup is None
        ),
    }
    return [remark for remark, holds in applies.items() if holds]


def _is_one_frame(message: Any) -> bool:
    is_classic = message.protocol == "j1939" and not message.is_fd
    return bool(message.length <= (frames.CLASSIC_BYTES if is_classic else frames.FD_PAYLOADS[-1]))


def _is_fd(message: Any) -> bool:
    return bool(message.is_fd or message.length > frames.CLASSIC_BYTES)


def _switches_rate(message: Any) -> bool:
    """Whether a frame has a fast data phase. The attribute CANFD_BRS can turn that off."""
    own, defined = message.dbc.attributes.get("CANFD_BRS"), message.dbc.attribute_definitions.get("CANFD_BRS")
    switch = own.value if own else defined.default_value if defined else None
    return _is_fd(message) and str(switch) != "0"


def _bits(message: Any, speedup: int | Fraction) -> Fraction:
    extended = message.is_extended_frame
    if not _is_fd(message):
        return Fraction(frames.classic_bits(message.length, extended=extended))
    return frames.fd_bits(message.length, extended=extended, speedup=speedup if _switches_rate(message) else 1)


def _positive(value: object, option: str) -> int | Fraction:
    if not (number := exact(quantity(value, option))):
        raise InputError(f"{option} must be more than 0.")
    return number
