"""Run one suite of benchmarks on this checkout, and print its tables in Markdown.

JAXALLOC_DATA names the folder of public instances. `SUITE --help` shows the options of a suite.
"""

import argparse
import ast
import importlib
import sys
from pathlib import Path

FOLDER = Path(__file__).resolve().parent


def main() -> None:
    # The docstrings are read from the source, since importing every suite would load JAX and pandas.
    paths = sorted(FOLDER.glob("suites/[a-z]*.py"))
    helps = {path.stem.replace("_", "-"): ast.get_docstring(ast.parse(path.read_text())) for path in paths}
    layout = {"formatter_class": argparse.RawDescriptionHelpFormatter}
    listing = "\n".join(f"  {name:14}{text.splitlines()[0]}" for name, text in helps.items())
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__, epilog=f"suites:\n{listing}", **layout)
    parser.add_argument("suite", choices=helps, metavar="SUITE")
    name = parser.parse_args(sys.argv[1:2]).suite
    del sys.argv[1]

    # The first folder holds this checkout's jaxalloc, which is measured whatever else is installed.
    sys.path[:1] = [str(FOLDER.parent.parent), str(FOLDER.parent)]
    suite = importlib.import_module(f"benchmark.suites.{name.replace('-', '_')}")
    suite.main(argparse.ArgumentParser(f"scripts/benchmark {name}", description=helps[name], **layout))


if __name__ == "__main__":
    main()
