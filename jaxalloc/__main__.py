"""Where `jaxalloc` and `python -m jaxalloc` start."""

import atexit
import gc
import signal

ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
"""At Python's default, walking over the modules' objects again and again is a sixth of a warm start."""


def main() -> None:
    gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)
    # Nor need they be walked over when the process ends.
    atexit.register(gc.freeze)
    # Ctrl-C during an import would show a traceback. There is nothing to save yet, so let it end the process.
    handler = signal.getsignal(signal.SIGINT)
    if handler is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    from jaxalloc.cli.crashes import reporting_crashes

    # A broken installation fails here.
    with reporting_crashes():
        from jaxalloc.cli.main import main as run

    signal.signal(signal.SIGINT, handler)
    try:
        run()
    except KeyboardInterrupt:
        raise SystemExit(128 + signal.SIGINT) from None


if __name__ == "__main__":
    main()
