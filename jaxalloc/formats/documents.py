"""TOML and JSON files as dictionaries: problems, solutions and configs all come through here."""

import json
import re
from collections import Counter
from typing import Any

# The standard library's `tomllib`, but compiled: a large problem is read three times as fast.
import tomli

from jaxalloc.formats.source import PathLike, Source, path_of
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.numbers import whole

PROBLEM_FORMAT = 1
PROBLEM_KEYS = (
    "name",
    "max_utilization",
    "background_load",
    "together",
    "apart",
    "apart_zones",
    "bus",
    "processors",
    "tasks",
    "links",
    "signals",
    "prefer_apart",
    "distances",
)

_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?m)(?:^[ \t]*+\[{{0,2}}|[{{,])[ \t]*+(?:{_KEY_PART}){{{limits.NESTING}}}")


def load_document(path: PathLike) -> dict[str, Any]:
    """Read a TOML or JSON file in any usual encoding. Errors name the file and the line."""
    with located(str(path)):
        return parse_document(Source(path_of(path)))


def parse_document(source: Source) -> dict[str, Any]:
    is_json = source.path.suffix.lower() == ".json" or looks_like_json(source.text)
    return parse_json(source.text) if is_json else parse_toml(source.text)


def without_version(document: dict[str, Any], newest: int) -> dict[str, Any]:
    """The document less its `format` key, which may be absent but not newer than `newest`."""
    version = whole(document.get("format", newest), "format", 1)
    if version > newest:
        raise InputError(f"it has format {version}, but this jaxalloc reads up to format {newest}. Upgrade jaxalloc.")
    return {key: value for key, value in document.items() if key != "format"}


def looks_like_json(text: str) -> bool:
    return re.match(r"\s*\{", text) is not None


def looks_like_toml(text: str) -> bool:
    return re.search(r"(?m)^[ \t]*(\[\[ *(tasks|processors) *\]\]|(tasks|processors) *=)", text) is not None


def parse_json(text: str) -> dict[str, Any]:
    document = json_value(text)
    if not isinstance(document, dict):
        raise InputError(f"expected an object in braces, but found a {type(document).__name__}.")
    return document


def json_value(text: str) -> Any:
    """Whatever a JSON text holds, such as an array."""
    try:
        return _shallow(json.loads(text, object_pairs_hook=_object))
    except json.JSONDecodeError as error:
        raise _syntax_error("JSON", error.msg, text, error.lineno) from None
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise _too_large(error) from None


def parse_toml(text: str) -> dict[str, Any]:
    # The parser needs memory in the square of the length of a dotted key.
    if _DEEP_KEY.search(text):
        raise _too_large(RecursionError())
    try:
        document = tomli.loads(text)
    except tomli.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        line = int(found[1]) if (found := re.match(r"line (\d+)", place)) else text.rstrip().count("\n") + 1
        twice = cause.startswith(("Cannot overwrite", "Duplicate"))
        raise _syntax_error("TOML", "A key is given twice" if twice else cause, text, line) from None
    except (RecursionError, ValueError) as error:
        raise _too_large(error) from None
    return _shallow(document)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {shown(key)} is given twice in {shown(table)}.")
    return table


def _shallow(document: Any) -> Any:
    """The document, if it is not nested too deeply."""
    level = [document] if isinstance(document, dict | list) else []
    for _ in range(limits.NESTING):
        values = (value for item in level for value in (item.values() if isinstance(item, dict) else item))
        level = [value for value in values if isinstance(value, (dict, list))]
    if level:
        raise _too_large(RecursionError())
    return document


def _too_large(error: Exception) -> InputError:
    if isinstance(error, RecursionError):
        return InputError(f"it is nested deeper than the limit of {limits.NESTING} levels.")
    return InputError("it holds a number with thousands of digits.")


def _syntax_error(language: str, cause: str, text: str, line: int) -> InputError:
    if not text.strip():
        return InputError("the file is empty.")
    content = text.split("\n", line)[line - 1].strip()
    hint = ""
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", content):
        hint = ' Use straight quotes (").'
    elif "\u00a0" in content:
        hint = " The line holds a no-break space."
    elif language == "JSON" and content.startswith(("//", "/*", "#")):
        hint = " JSON has no comments; TOML has."
    elif language == "JSON" and re.search(r",\s*[}\]]", "\n".join(text.split("\n", line)[max(0, line - 2) : line])):
        hint = " JSON allows no comma after the last item."
    elif re.search(r"[=:]\s*(\d+[,' ]\d|[$€£])", content):
        hint = " Write numbers as 1200.5, without units or separators."
    elif re.search(r'"[^"]*\\[^"\\]', content):
        hint = " Write paths with / in place of \\."
    return InputError(f"line {line}: not valid {language}: {cause}, in `{content[:80]}`.{hint}")
