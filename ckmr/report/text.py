"""Fits and profiles as text for a terminal, and as HTML for a notebook."""

import html
import math
import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ckmr.output import printable

if TYPE_CHECKING:
    from ckmr.inference.profile import Profile
    from ckmr.inference.result import Fit

WIDTH = 100
Rows = list[list[str]]


def number(value: float | None, digits: int = 4) -> str:
    """Significant digits, but never an exponent or a rounded-off integer part for counts."""
    if value is None or math.isnan(value):
        return ""
    if 10 ** (digits - 1) <= abs(value) < 1e13:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def aligned(rows: Sequence[Sequence[str]], left: Sequence[int] = (0,)) -> list[str]:
    """Lines of a table, with the columns in `left` flush left and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    layouts = [f"{'<' if index in left else '>'}{width}" for index, width in enumerate(widths)]
    return ["  ".join(map(format, row, layouts)).rstrip() for row in rows]


def _heading(fit: "Fit") -> list[str]:
    title = f"Close-kin fit '{fit.name}'" + (f": {fit.label}" if fit.label else "")
    if fit.nll is None:
        return [title, "No estimate."]
    state = "Converged" if fit.converged else "NOT CONVERGED"
    facts = f"-lnL {fit.nll:.3f}, AIC {fit.aic:.2f}; abundance is adults in {fit.reference_year}"
    return [title, f"{state}. {facts}."]


def _estimate_rows(fit: "Fit") -> Rows:
    rows = [["", "status", "estimate", "std. error", "95% lower", "95% upper"]]
    for name, *numbers, status in fit.summary().itertuples(name=None):
        # Of the fixed parameters, show those that the study itself sets.
        if status != "fixed" or name in fit.settings.get("parameters", {}):
            rows.append([name, status, *map(number, numbers)])
    if years := fit.settings.get("report_years"):
        for year, *numbers, _ in fit.abundance(years).itertuples(name=None):
            rows.append([f"abundance in {year}", "derived", *map(number, numbers)])
    return rows


def _pair_rows(fit: "Fit") -> Rows:
    second_order = [kind for kind in ("HSP", "GGP", "FTP") if kind in fit.expected_by_kind]
    rows = [["pairs", "observed", "expected", ""]]
    for kin, count in fit.observed.items():
        expected, parts = fit.expected[kin], ""
        if kin == "HSP" and expected is not None and second_order != ["HSP"]:
            parts = " + ".join(f"{fit.expected_by_kind[k]:,.1f} {k}" for k in second_order)
        rows.append([kin, f"{count:,}", "" if expected is None else f"{expected:,.1f}", parts])
    return rows


def _wrapped(paragraphs: Sequence[str]) -> list[str]:
    return [textwrap.fill(printable(text), WIDTH, subsequent_indent="  ") for text in paragraphs]


def fit_text(fit: "Fit", *, warnings: bool = True) -> str:
    blocks = [
        _wrapped(_heading(fit)),
        aligned(_estimate_rows(fit), left=(0, 1)) if fit.nll is not None else [],
        aligned(_pair_rows(fit), left=(0, 3)),
        _wrapped(fit.notes),
        _wrapped([f"Warning: {warning}" for warning in fit.warnings if warnings]),
    ]
    if not warnings and fit.abundance_lower_bound is not None:
        blocks[0] += _wrapped(fit.warnings[:1])
    return "\n\n".join("\n".join(block) for block in blocks if block)


def fit_html(fit: "Fit") -> str:
    def table(rows: Rows) -> str:
        head = "".join(f"<th>{html.escape(cell)}</th>" for cell in rows[0])
        body = ("".join(f"<td>{html.escape(cell)}</td>" for cell in row) for row in rows[1:])
        return f"<table><tr>{head}</tr>{''.join(f'<tr>{row}</tr>' for row in body)}</table>"

    title, state = map(html.escape, _heading(fit))
    parts = [
        f"<p><b>{title}</b><br>{state}</p>",
        *(f"<p><b>Warning:</b> {html.escape(warning)}</p>" for warning in fit.warnings),
        table(_estimate_rows(fit)) if fit.nll is not None else "",
        table(_pair_rows(fit)),
        *(f"<p><small>{html.escape(note)}</small></p>" for note in fit.notes),
    ]
    # These classes stop notebooks from typesetting users' text between dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def profile_text(profile: "Profile") -> str:
    name = profile.name if profile.year is None else f"{profile.name} in {profile.year:g}"
    lower, upper = (number(end) or "(open)" for end in profile.interval)
    level = f"{profile.level:.1%}" if profile.level < 0.9995 else "over 99.9%"
    lines = [
        f"Profile of {name}" + (f": {profile.label}" if profile.label else ""),
        f"Estimate {number(profile.estimate)}; {level} interval {lower} to {upper} "
        f"(-lnL within {profile.drop:.3g}).",
    ]
    return "\n".join(_wrapped([*lines, *profile.warnings]))
