"""Progress on standard error, shown only once work has taken a while."""

from collections.abc import Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")

PATIENCE = 2.0  # seconds


def progress(items: Sequence[Item], description: str, unit: str) -> Iterable[Item]:
    if len(items) < 2:
        return items
    from tqdm import tqdm

    return tqdm(items, desc=description, unit=unit, delay=PATIENCE, mininterval=0.5, leave=False)
