"""The largest inputs that are accepted. Past them a mistake is far likelier than a real problem."""

from jaxalloc.model.errors import InputError

FILE_BYTES = 100 * 2**20
ZIP_RATIO = 200
SHEET_CELLS = 10_000_000
SHEET_ROWS = 2**20
SHEET_COLUMNS = 2**14
NESTING = 64
NAME_LENGTH = 1_000
TASKS = 100_000
PROCESSORS = 2_000
COUNT = 1_000_000
RESOURCES = 100
LINKS = 2_000_000
APART_PAIRS = 2_000_000
TABLE_CELLS = 20_000_000


def at_most(found: int, limit: int, what: str) -> None:
    if found > limit:
        number = f"{found:,}" if found < 10**18 else "far too many"
        raise InputError(f"there are {number} {what}, and the limit is {limit:,}.")


def check_size(*, tasks: int = 1, processors: int = 1, resources: int = 1, links: int = 0) -> None:
    """Readers call this on a header's claims, before they allocate anything."""
    at_most(tasks, TASKS, "tasks")
    at_most(processors, PROCESSORS, "catalog entries")
    at_most(resources, RESOURCES, "resources")
    at_most(links, LINKS, "links")
    at_most(tasks * processors * resources, TABLE_CELLS, "combinations of a task, a catalog entry and a resource")
