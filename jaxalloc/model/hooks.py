"""The two things that the model's objects need from the layers above them. The package's `__init__` supplies both."""

from collections.abc import Callable
from typing import Any

validate: Callable[[Any], None]
"""Has every term check its part of a new `Problem`."""

as_html: Callable[[Any], str]
"""A solution, a sweep or a study as a notebook shows it."""
