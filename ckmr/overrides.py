"""Lay changed keys over a study's sections."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from ckmr.errors import InputError


def merged(base: Mapping[str, Any], changes: Mapping[str, Any], depth: int = 0) -> dict[str, Any]:
    """A copy of `base` with `changes` laid over it. Tables merge key by key; None removes a key.

    The keys of `changes` itself may be dotted. Deeper ones are taken whole, since a user's column
    or method name may hold a dot.
    """
    if depth > 20:
        raise InputError("a study's sections are nested too deeply")
    result = dict(base)
    for key, value in changes.items():
        if depth == 0 and isinstance(key, str):
            key, *inner = key.split(".")
            for part in reversed(inner):
                value = {part: value}
        if value is None:
            result.pop(key, None)
        elif isinstance(value, Mapping):
            earlier = result.get(key)
            if key == "maturity" and isinstance(earlier, Real):
                earlier = {"female": earlier, "male": earlier}
            result[key] = merged(earlier if isinstance(earlier, Mapping) else {}, value, depth + 1)
        else:
            result[key] = value
    return result
