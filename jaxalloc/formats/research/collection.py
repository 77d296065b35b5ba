"""Files that hold several instances, of which `--instance` picks one."""

from collections.abc import Sequence

from jaxalloc.formats.source import Source
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import whole


def chosen_instance(source: Source, numbers: Sequence[int]) -> tuple[int, str]:
    """The chosen instance's position among the file's instance numbers, and a name for its problem."""
    if len(numbers) == 1:
        held = f"only instance {numbers[0]}"
    else:
        held = f"{len(numbers):,} instances, numbered {numbers[0]} to {numbers[-1]}"
    if source.instance is None:
        if len(numbers) > 1:
            raise InputError(f"it holds {held}. Pick one with --instance.")
        return 0, source.name
    number = whole(source.instance, "--instance", 1)
    if number not in numbers:
        raise InputError(f"--instance is {number}, but the file holds {held}.")
    return numbers.index(number), f"{source.name}-{number}" if len(numbers) > 1 else source.name
