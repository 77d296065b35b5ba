"""A problem from a .dbc file: each node is a task, and each periodic message a signal whose load is in bit/s."""

import dataclasses
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from fractions import Fraction

from jaxalloc.formats.can import dbc, frames
from jaxalloc.formats.can.dbc import Message
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Processor, Signal, Task
from jaxalloc.model.errors import InputError, did_you_mean, listed, note
from jaxalloc.model.numbers import Number, exact, plain, positive, quantity, rounded_up
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names

MILLISECONDS = 1000
KILOBIT = 1000
ALL_NODES = "all nodes"
"""The only task of a database in which no message names both its ends, since a problem needs one."""

# Each maker names the send types in its own way: "Cyclic", "FixedPeriodic", "cyclicAndSpontaneous", but "noncyclic".
_PERIODIC = re.compile("cycl|zykl|period")
_NOT_PERIODIC = re.compile(r"(^a|no[nt]?[ _-]?)(cycl|zykl|period)")
_NO_SEND_TYPE = ("", "nomsgsendtype", "none", "notused", "not_used")
# Where VFrameFormat is a plain number, it counts in the usual list of choices.
_FD_FORMATS, _J1939_FORMAT = ("14", "15"), "3"


def matches(text: str) -> bool:
    """Whether a text lists nodes and messages as a .dbc file does."""
    return bool(re.search(r"(?im)^BU_ *:", text) and re.search(r"(?im)^BO_ +\d", text))


def read(source: Source) -> Problem:
    """The bus as it is, with a processor for each node. `joined` puts the user's demands and catalog in their place."""
    messages = dbc.parse(_text(source))
    signals, background_load = _traffic(messages, source)
    nodes = _ends(signals) or [ALL_NODES]
    capacity = _bit_rate(messages[0].defaults, source) if source.bus is None else quantity(source.bus, "--bus")
    if source.demands is None:
        if source.catalog is not None:
            raise InputError("a CAN database holds no demands to fit to a catalog. Give them with --demands.")
        caveat(f"{source.path}: it holds no demands, so each node has a processor to itself. Give --demands.")
        if capacity is None:
            _warn_of_no_limit(source)
    return Problem(
        tasks=[Task(node, 1) for node in nodes],
        processors=[Processor("node", 1, count=len(nodes))],
        signals=signals,
        bus=None if capacity is None else {"capacity": capacity},
        background_load=background_load,
        name=source.name,
    )


def joined(network: Problem, demands: Problem, source: Source) -> Problem:
    """The user's problem with the signals of `network`. A bus of its own goes before the database's bit rate."""
    known = task_names(demands)
    nodes = _ends(network.signals)
    if missing := [node for node in nodes if node not in known]:
        spare = known.keys() - set(nodes)
        raise InputError(
            f"{source.demands} has no task for {listed(missing, 40)}. Each node that sends or receives needs one."
            f"{did_you_mean(missing[0], sorted(spare))}"
        )
    bus = network.bus if source.bus is not None else demands.bus or network.bus
    if bus is None:
        _warn_of_no_limit(source)
    return dataclasses.replace(
        demands,
        signals=(*demands.signals, *network.signals),
        bus=bus,
        background_load=plain(exact(demands.background_load) + exact(network.background_load)),
        name=network.name,
    )


def _bit_rate(defaults: dict[str, str], source: Source) -> Number | None:
    rate = dbc.number(defaults.get(dbc.BIT_RATE, ""), "Baudrate")
    if 0 < rate <= KILOBIT:
        caveat(f"{source.path}: no CAN bus runs at {rate} bit/s, so Baudrate is taken to be in kbit/s. Or give --bus.")
        return plain(exact(rate) * KILOBIT)
    return rate or None


def _warn_of_no_limit(source: Source) -> None:
    caveat(f"{source.path}: it gives no bit rate, so the bus has no limit. Give one with --bus, in bit/s.")


def _ends(signals: Iterable[Signal]) -> list[str]:
    return list(dict.fromkeys(node for signal in signals for node in signal.ends))


def _text(source: Source) -> str:
    """Only comments and units go beyond ASCII, so a file in an encoding that cannot be told is read all the same."""
    try:
        return source.nonempty_text
    except InputError:
        if source.encoding is not None or b"\0" in source.data or b"BO_" not in source.data.upper():
            raise
        return dataclasses.replace(source, encoding="latin-1").text


def _traffic(messages: list[Message], source: Source) -> tuple[list[Signal], Number]:
    """A signal for each periodic message that names both its ends, and the load of those that do not."""
    default_period = None if source.period is None else exact(positive(source.period, "--period"))
    speedup = 1 if source.fd_speedup is None else exact(positive(source.fd_speedup, "--fd-speedup"))
    if not messages:
        raise InputError("it holds no messages.")
    if default_period is None and not any(_period(message) for message in messages):
        raise InputError("no message has a period (GenMsgCycleTime). Give one for all with --period, in ms.")
    remarks: dict[str, list[str]] = defaultdict(list)
    signals, background_load = [], Fraction(0)
    for name, message in _by_name(messages, source).items():
        if (period := _period(message) or default_period) is None:
            remarks["the bus load leaves out messages with no period (--period gives them one)"].append(name)
            continue
        if not _is_one_frame(message):
            remarks["the bus load leaves out messages that take several frames"].append(name)
            continue
        load = rounded_up(_bits(message, speedup) * MILLISECONDS / period)
        receivers = [node for node in message.receivers if node not in message.senders[:1]]
        if message.senders and receivers:
            signals.append(Signal(name, message.senders[0], receivers, load=plain(load)))
        else:
            background_load += load
            remarks["messages that name no sender or no receiver load the bus in every design"].append(name)
        for remark in _assumptions(message, source):
            remarks[remark].append(name)
    for remark, names in remarks.items():
        caveat(f"{source.path}: {remark}: {listed(names, 3)}.")
    if not signals and not background_load:
        raise InputError("no message has a period and fits in one frame, so there is no traffic to import.")
    return signals, plain(background_load)


def _by_name(messages: list[Message], source: Source) -> dict[str, Message]:
    """Messages that share a name get their identifier behind it, and their number if they share that too."""
    if odd := [message.name for message in messages if not message.name.isidentifier()]:
        note(f"{source.path}: these names are not valid in a CAN database, but are read as they are: {listed(odd, 3)}.")
    uses = Counter(message.name for message in messages)
    named: dict[str, Message] = {}
    for number, message in enumerate(messages, start=1):
        name = message.name
        if uses[name] > 1:
            name += f" ({message.identifier & ~dbc.EXTENDED_FLAG:#x})"
        named[f"{name} ({number})" if name in named else name] = message
    uses_of_identifier = Counter(message.identifier for message in messages)
    if twins := [name for name, message in named.items() if uses_of_identifier[message.identifier] > 1]:
        caveat(f"{source.path}: messages that share an identifier each count in full: {listed(twins, 3)}.")
    return named


def _period(message: Message) -> int | Fraction:
    """In milliseconds, or 0 if it has none. The default cycle time is not meant for a message sent on events."""
    if dbc.CYCLE_TIME not in message.attributes and _is_sent_on_events(message):
        return 0
    return exact(dbc.number(message.attribute(dbc.CYCLE_TIME), "GenMsgCycleTime"))


def _is_sent_on_events(message: Message) -> bool:
    """Whether its send type is not periodic. One such as "NoMsgSendType" says nothing where it is the default."""
    send_type = message.attribute(dbc.SEND_TYPE)
    if send_type in _NO_SEND_TYPE and send_type == message.defaults.get(dbc.SEND_TYPE, "").lower():
        return False
    # A number without a list of choices cannot be understood, and it is safer to count the message.
    if send_type.isdecimal():
        return False
    return not _PERIODIC.search(send_type) or bool(_NOT_PERIODIC.search(send_type))


def _assumptions(message: Message, source: Source) -> list[str]:
    """What is assumed of a message that is counted."""
    has_period = bool(_period(message))
    applies = {
        "a message with several senders counts once, from the first": len(message.senders) > 1,
        f"messages with no period are taken to be sent every {source.period} ms": not has_period,
        "messages that are sent on events count at their own cycle time": has_period and _is_sent_on_events(message),
        "identifiers beyond 11 bits are taken to be extended, though they lack the flag": (
            message.is_extended and message.identifier < dbc.EXTENDED_FLAG
        ),
        "messages of more than 8 bytes are taken for CAN FD": _is_fd(message) and not _is_marked_fd(message),
        "CAN FD frames count at the nominal bit rate throughout (--fd-speedup shortens them)": (
            _switches_rate(message) and source.fd_speedup is None
        ),
    }
    return [remark for remark, holds in applies.items() if holds]


def _is_one_frame(message: Message) -> bool:
    """J1939 splits a long message over classic frames."""
    frame_format = message.attribute(dbc.FRAME_FORMAT)
    is_j1939 = frame_format == _J1939_FORMAT or "j1939" in frame_format + message.attribute(dbc.PROTOCOL)
    is_classic = is_j1939 and not _is_marked_fd(message)
    return message.size <= (frames.CLASSIC_BYTES if is_classic else frames.FD_PAYLOADS[-1])


def _is_marked_fd(message: Message) -> bool:
    frame_format = message.attribute(dbc.FRAME_FORMAT)
    return frame_format.endswith("fd") or frame_format in _FD_FORMATS


def _is_fd(message: Message) -> bool:
    return _is_marked_fd(message) or message.size > frames.CLASSIC_BYTES


def _switches_rate(message: Message) -> bool:
    """Whether a frame has a fast data phase. The attribute CANFD_BRS can turn that off."""
    return _is_fd(message) and message.attribute(dbc.RATE_SWITCH) not in ("0", "no", "off", "false")


def _bits(message: Message, speedup: int | Fraction) -> Fraction:
    if not _is_fd(message):
        return Fraction(frames.classic_bits(message.size, extended=message.is_extended))
    speedup = speedup if _switches_rate(message) else 1
    return frames.fd_bits(message.size, extended=message.is_extended, speedup=speedup)
