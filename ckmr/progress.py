"""Progress on standard error, shown only once work has taken a while."""

import sys
from collections.abc import Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")

PATIENCE = 2.0  # seconds


def progress(items: Sequence[Item], description: str, unit: str) -> Iterable[Item]:
    if len(items) < 2:
        return items
    from tqdm import tqdm

    # In a log file, nested bars would leave cursor codes and frequent ones would flood it.
    row, seconds = (None, 0.5) if sys.stderr.isatty() else (0, 5.0)
    return tqdm(
        items,
        description,
        unit=unit,
        delay=PATIENCE,
        mininterval=seconds,
        position=row,
        leave=False,
    )
