"""The `jaxalloc` command. A command's module imports what is heavy only when it runs, so help comes at once."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

from jaxalloc.cli import check, convert, doctor, generate, solve, study, sweep
from jaxalloc.cli.crashes import reporting_crashes
from jaxalloc.cli.output import complain, emit
from jaxalloc.model.errors import InputError, InputWarning
from jaxalloc.version import VERSION

BAD_INPUT = 2

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help: it starts faster, and holds no characters that a locale may lack.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (solve.solve, check.check, sweep.sweep, study.study, generate.generate, convert.convert, doctor.doctor):
    # Inside Typer, which would take an `EOFError` or a broken pipe for the user's wish to stop.
    app.command()(reporting_crashes(InputError, typer.Exit)(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        emit(f"jaxalloc {VERSION}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Choose processors and allocate tasks to them at the least purchase and communication cost.

    Exit status: 0 for a feasible answer, 1 for none, 2 for bad input or usage, 70 for a crash.
    """


def _show_notes_plainly() -> None:
    """A remark on the user's file needs no line of our source beside it."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *details: Any, **options: Any) -> None:
        if isinstance(message, InputWarning):
            complain(f"Note: {message}")
        else:
            show_others(message, *details, **options)

    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = show


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            _show_notes_plainly()
            app(arguments, prog_name="jaxalloc")
    except InputError as error:
        complain(f"Error: {error}")
        sys.exit(BAD_INPUT)
