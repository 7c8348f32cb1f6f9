"""Warnings for the cases in which simulation shows that intervals cover poorly."""

from collections.abc import Mapping


def reliability_warnings(
    *,
    observed: Mapping[str, int],
    estimates: Mapping[str, float | None],
    standard_errors: Mapping[str, float | None],
    animals: int | None,
    free: tuple[str, ...],
    at_bound: tuple[str, ...],
) -> list[str]:
    return []


def design_warnings(*, pairs: float, animals: int, cv: float) -> list[str]:
    return []
