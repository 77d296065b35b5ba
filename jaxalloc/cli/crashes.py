"""Give a crash an exit status of its own. Python and Typer would exit with 1, which here means "no feasible design"."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress

CRASHED = 70
"""The status that Unix's sysexits.h gives to an internal error."""
ADVICE = "Error: jaxalloc crashed. This says nothing on whether the problem is feasible. The cause is shown above.\n"


@contextmanager
def reporting_crashes(*expected: type[Exception]) -> Iterator[None]:
    """Print the traceback of any error that is not `expected`, and exit. It can also decorate a function."""
    try:
        yield
    except expected:
        raise
    except Exception:
        if sys.stderr is not None:
            with suppress(OSError):
                sys.stderr.write(traceback.format_exc() + ADVICE)
        raise SystemExit(CRASHED) from None
