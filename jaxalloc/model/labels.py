"""Line up the axes of pandas objects by their labels, as pandas itself would."""

from collections.abc import Hashable
from typing import Any

from jaxalloc.model.errors import InputError, shown


def is_labelled(values: object) -> bool:
    """Whether `values` is a Series or a DataFrame. This does not import pandas."""
    return hasattr(values, "axes") and hasattr(values, "iloc")


class Axes:
    """The order of the tasks, the entries and the resources: that of the first object to label them."""

    def __init__(self) -> None:
        self._first: dict[str, tuple[str, list[Hashable]]] = {}

    def aligned(self, values: Any, what: str, *kinds: str) -> Any:
        """`values` with each axis in the order of its kind. What has no labels stays as it is.

        Raises:
            InputError: Two objects have different labels for one kind of axis.
        """
        if not is_labelled(values):
            return values
        for axis, (kind, index) in enumerate(zip(kinds, values.axes, strict=False)):
            values = values.take(self._positions(list(index), what, kind), axis=axis)
        return values

    def _positions(self, labels: list[Hashable], what: str, kind: str) -> list[int]:
        owner, wanted = self._first.setdefault(kind, (what, labels))
        unchanged = list(range(len(labels)))
        # A wrong length is reported with the shapes.
        if labels == wanted or len(labels) != len(wanted) or len(labels) == 1:
            return unchanged
        position = {label: index for index, label in enumerate(labels)}
        if len(position) == len(labels) and position.keys() == set(wanted):
            return [position[label] for label in wanted]
        # The numbers 0, 1, ... that pandas gives by default name nothing.
        if wanted == unchanged:
            self._first[kind] = (what, labels)
        elif labels != unchanged:
            raise InputError(
                f"{what} labels the {kind} {shown(labels)}, but {owner} labels them {shown(wanted)}. "
                "Give both the same labels, each once, or pass .to_numpy() to match them by position."
            )
        return unchanged
