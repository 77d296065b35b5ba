"""Work, counted in steps rather than by the clock, so that the same call gives the same answer on every machine."""

from collections.abc import Callable


class Budget:
    """An amount of work, in nominal seconds of one core. Spending from a share also spends from the whole."""

    def __init__(self, work: float, checkpoint: Callable[[], None], whole: "Budget | None" = None) -> None:
        self.work, self.spent = work, 0.0
        self._checkpoint, self._whole = checkpoint, whole

    @property
    def left(self) -> float:
        return max(0.0, self.work - self.spent)

    def spend(self, work: float) -> None:
        """Count work that was done. This is also where a time limit or an interrupt takes effect."""
        self.spent += work
        if self._whole is None:
            self._checkpoint()
        else:
            self._whole.spend(work)

    def share(self, fraction: float, most: float = float("inf")) -> "Budget":
        """A fraction of what is left, and at most `most`."""
        return Budget(min(fraction * self.left, most), self._checkpoint, self)
