"""The statements of a .dbc file that bear on the bus load. All others are passed over, however they are written.

Published databases often break the grammar in a comment, a value table or the layout of a signal, so a complete parser
would refuse them. Keywords, and the names and values of attributes, may be in any letter case.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from jaxalloc.formats.research.stream import number_of
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.numbers import Number, plain, quantity

LARGEST_STANDARD_IDENTIFIER = 2**11 - 1
EXTENDED_FLAG = 2**31

# The attributes that are read, in lower case.
BIT_RATE = "baudrate"
PROTOCOL = "protocoltype"
CYCLE_TIME = "genmsgcycletime"
SEND_TYPE = "genmsgsendtype"
FRAME_FORMAT = "vframeformat"
RATE_SWITCH = "canfd_brs"
MESSAGE_NAME = "systemmessagelongsymbol"
NODE_NAME = "systemnodelongsymbol"
_NUMERIC_ATTRIBUTES = (BIT_RATE, CYCLE_TIME)
_ATTRIBUTES = (*_NUMERIC_ATTRIBUTES, PROTOCOL, SEND_TYPE, FRAME_FORMAT, RATE_SWITCH, MESSAGE_NAME, NODE_NAME)

_UNKNOWN_NODES = ("vector__xxx", "xxx")
# Editors keep the signals that belong to no message under this name. It is never sent.
_NO_MESSAGE = "vector__independent_sig_msg"

# A comment may run over several lines, and quote statements. One that is never closed ends with its line.
_COMMENT = r'CM_[^"\n]*"(?:[^"]|(?<=\\)")*?"(?=[ \t]*(?:;|//|$))'
# A statement ends with a semicolon or its line, unless a list or a value goes on in the next one.
_BODY = r'(?:"[^"\n]*"|,\s*(?=")|\n\s*(?=[",\d])|(?!//)[^;\n])+'
_KEYWORD = "BO_|SG_|BO_TX_BU_|BA_|BA_DEF_|BA_DEF_DEF_"
# Any space may follow the keyword, and none is needed before a quote or a message's identifier.
_GAP = r'(?:[^\S\n]+(?=\S)|(?="|\d+ +\w+ *:))'
_STATEMENT = re.compile(rf"(?im)(?:^|(?<=;))[^\S\n]*(?:{_COMMENT}|({_KEYWORD}){_GAP}({_BODY}))")
_MESSAGE = re.compile(r"(-?\d{1,10}|0[xX][0-9a-fA-F]{1,8})\s+([^:\n]+?)\s*:\s*(\d{1,6})(?:\s+([^:]+))?")
_ATTRIBUTE_VALUE = re.compile(r'(?i)(?:(BO_|BU_)\s+(\S+)\s+)?("[^"]*"|[^\s"]+)')


@dataclass
class Message:
    """A frame, as its `BO_` statement and the `SG_` statements below it describe it."""

    identifier: int
    """As written, with or without the flag of an extended one."""
    name: str
    size: int
    """In bytes."""
    senders: list[str]
    receivers: list[str] = field(default_factory=list)
    attributes: dict[str, str] = field(default_factory=dict)
    """Those that the message sets itself."""
    defaults: dict[str, str] = field(default_factory=dict)
    """The value of each attribute for the whole network, and for the messages that do not set it."""

    @property
    def is_extended(self) -> bool:
        return self.identifier > LARGEST_STANDARD_IDENTIFIER

    def attribute(self, name: str) -> str:
        """In lower case, and empty if there is no value. That of an enumerated attribute is the name of its choice."""
        return self.attributes.get(name, self.defaults.get(name, "")).lower()


def parse(text: str) -> list[Message]:
    """The messages in the order of the file, with the long names that attributes give to them and to their nodes."""
    parser = _Parser()
    for line, keyword, body in _statements(text):
        with located(f"line {line}"):
            parser.add(keyword, body)
    return parser.messages()


def number(value: str, what: str) -> Number:
    """The value of a numeric attribute, or 0 if it has none."""
    return quantity(plain(number_of(value or "0", what)), what)


def _statements(text: str) -> Iterator[tuple[int, str, str]]:
    """The line, the keyword and the rest of each statement that may matter."""
    line, position = 1, 0
    for found in _STATEMENT.finditer(text):
        line += text.count("\n", position, found.start())
        position = found.start()
        if keyword := (found[1] or "").upper():
            if keyword == "BA_" and found.end() == len(text):
                raise InputError(f"line {line}: the file ends in the middle of an attribute.")
            yield line, keyword, found[2].strip()


class _Parser:
    """Collects the statements, which refer to each other in any order."""

    def __init__(self) -> None:
        self._messages: list[Message] = []
        self._more_senders: dict[int, list[str]] = {}
        self._choices: dict[str, list[str]] = {}
        self._defaults: dict[str, str] = {}
        self._of_network: dict[str, str] = {}
        self._of_message: dict[int, dict[str, str]] = {}
        self._node_names: dict[str, str] = {}

    def add(self, keyword: str, body: str) -> None:
        if keyword == "BO_":
            self._messages.append(_message(body))
        elif keyword == "SG_":
            # The receivers follow the unit, or the range where the unit is missing.
            if self._messages and (ends := re.search(r'["\]]([^"\]]*)$', body)):
                self._messages[-1].receivers += _nodes(ends[1])
        elif keyword == "BO_TX_BU_":
            identifier, _, senders = body.partition(":")
            self._more_senders.setdefault(_key(_identifier(identifier)), []).extend(_nodes(senders))
        elif named := re.fullmatch(r'(?s)(?:\w\w_\s+)?"?(\w+)"?\s*(.*)', body):
            self._add_attribute(keyword, named[1], named[2])

    def _add_attribute(self, keyword: str, written_name: str, rest: str) -> None:
        if (name := written_name.lower()) not in _ATTRIBUTES:
            return
        if keyword == "BA_DEF_":
            self._choices[name] = re.findall('"([^"]*)"', rest)
            return
        if keyword == "BA_DEF_DEF_" and not rest:
            return
        if not (found := _ATTRIBUTE_VALUE.fullmatch(rest)):
            raise InputError(f"expected one value for {written_name}, but found {shown(rest)}.")
        owner, value = (found[1] or "").upper(), found[3].strip('"').strip()
        if name in _NUMERIC_ATTRIBUTES:
            number(value, written_name)
        if keyword == "BA_DEF_DEF_":
            self._defaults[name] = value
        elif owner == "BO_":
            self._of_message.setdefault(_key(_identifier(found[2])), {})[name] = value
        elif not owner:
            self._of_network[name] = value
        elif name == NODE_NAME and value:
            self._node_names[found[2]] = value

    def messages(self) -> list[Message]:
        defaults = self._by_choice(self._defaults | self._of_network)
        messages = [message for message in self._messages if message.name.lower() != _NO_MESSAGE]
        for message in messages:
            key = _key(message.identifier)
            message.attributes, message.defaults = self._by_choice(self._of_message.get(key, {})), defaults
            message.name = message.attributes.get(MESSAGE_NAME) or message.name
            message.senders = self._long_names([*message.senders, *self._more_senders.get(key, ())])
            message.receivers = self._long_names(message.receivers)
        return messages

    def _long_names(self, nodes: list[str]) -> list[str]:
        return list(dict.fromkeys(self._node_names.get(node, node) for node in nodes))

    def _by_choice(self, attributes: dict[str, str]) -> dict[str, str]:
        """A file gives the choice of an enumerated attribute by its number or by its name."""
        chosen = dict(attributes)
        for name, value in attributes.items():
            by_number = {str(index): choice for index, choice in enumerate(self._choices.get(name, []))}
            chosen[name] = by_number.get(value, value)
        return chosen


def _message(body: str) -> Message:
    if not (found := _MESSAGE.fullmatch(body)):
        raise InputError(f'expected a message such as "BO_ 256 Speed: 8 Brake", but found {shown("BO_ " + body)}.')
    identifier, name, size, sender = found.groups("")
    return Message(_identifier(identifier), name, int(size), _nodes(sender))


def _identifier(text: str) -> int:
    """A program that prints it as a signed number turns the flag of an extended identifier into a minus sign."""
    try:
        return int(text, 16 if "x" in text.lower() else 10) % (2 * EXTENDED_FLAG)
    except ValueError:
        raise InputError(f"expected the identifier of a message, but found {shown(text.strip())}.") from None


def _key(identifier: int) -> int:
    """The same for an extended identifier with its flag and without."""
    return identifier | EXTENDED_FLAG if identifier > LARGEST_STANDARD_IDENTIFIER else identifier


def _nodes(text: str) -> list[str]:
    return [node for node in text.replace(",", " ").split() if node.lower() not in _UNKNOWN_NODES]
