"""Markdown tables, printed a row at a time, and the figures that go into them."""


def heading(*cells: object) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def amount(cost: float | None) -> str:
    return "none" if cost is None else f"{cost:,}"


def excess(cost: float | None, reference: float) -> float:
    """The share by which a cost is above the reference. It is infinite if no design was found."""
    return float("inf") if cost is None else cost / reference - 1


def signs(values: list[float]) -> tuple[int, int, int]:
    """How many are negative, zero and positive."""
    return sum(value < 0 for value in values), values.count(0), sum(value > 0 for value in values)


def proved_gap(status: str, gap: float | None) -> str:
    return "proved" if status == "optimal" else "none" if gap is None else f"{gap:.2%}"
