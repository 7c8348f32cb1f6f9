"""report.html: one page that needs no other file, no script and no network."""

import json
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from typing import Any

import jinja2
import pandas as pd

from ckmr.inference.diagnostics import MISFIT_BELOW, SORTINGS, Diagnostics
from ckmr.inference.result import Fit
from ckmr.inference.scenarios import merged_warnings
from ckmr.output import printable
from ckmr.report.details import DROP, Details
from ckmr.report.figures import Picture
from ckmr.report.scenario_tables import UNKNOWN, layout
from ckmr.report.text import Rows, _estimate_rows, _heading, _pair_rows, number
from ckmr.version import __version__

MOST_ROUTES = 200


def report_page(
    table: pd.DataFrame,
    details: Sequence[Details],
    pictures: Mapping[str, Picture],
    *,
    most_detailed: int,
) -> str:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["printable"] = printable
    template = files("ckmr.report").joinpath("templates/report.html").read_text(encoding="utf-8")
    fits = [one.fit for one in details]
    checksums = dict.fromkeys(pair for fit in fits for pair in fit.checksums.items())
    parts, said = layout(table), tuple(warning for fit in fits for warning in fit.warnings)
    failures = layout(table[table["status"] == "failed"]).notes
    notes = [note for note in parts.notes if note not in failures and not note.endswith(said)]
    warnings = merged_warnings({one.fit.name: one.warnings for one in details}, len(table), "In")
    return environment.from_string(template).render(
        table=parts._replace(notes=notes),
        warnings=failures + warnings,
        pictures=pictures,
        sections=[_section(one) for one in details[:most_detailed]],
        left_out=len(details[most_detailed:]),
        drop=DROP,
        misfit_below=MISFIT_BELOW,
        checksums=[["File", "SHA-256"], *checksums],
        readings=list(dict.fromkeys(note for fit in fits for note in fit.study._tables.notes)),
        version=__version__,
    )


def _section(one: Details) -> dict[str, Any]:
    fit, found = one.fit, one.diagnostics
    routes = found.routes if found else pd.DataFrame()
    profiles = [["", "estimate", "lower", "upper"]] + [
        [p.name, number(one.estimate(p)) or UNKNOWN, *(number(end) or "open" for end in p.interval)]
        for p in one.profiles
    ]
    return {
        "name": fit.name,
        "label": fit.label,
        "state": _heading(fit)[1],
        "warnings": one.warnings,
        "estimates": _estimate_rows(fit) if fit.nll is not None else [],
        "pairs": _pair_rows(fit),
        "notes": fit.notes,
        "profiles": profiles,
        "profile_notes": [f"{p.name}: {warning}" for p in one.profiles for warning in p.warnings],
        "problems": one.problems,
        "tests": _test_rows(found) if found else [],
        "routes": _route_rows(routes.head(MOST_ROUTES)),
        "route_count": len(routes),
        "pictures": one.pictures,
        "settings": [["Key", "Value"], *_settings(fit)],
    }


def _test_rows(diagnostics: Diagnostics) -> Rows:
    rows = [["pairs by", "G", "df", "p-value", ""]]
    for by, statistic, freedom, p_value, misfit in diagnostics.tests.itertuples():
        verdict = "misfit" if misfit else "" if freedom else "nothing to compare"
        rows.append([SORTINGS[by], number(statistic, 3), str(freedom), number(p_value, 2), verdict])
    return rows


def _route_rows(routes: pd.DataFrame) -> Rows:
    cells = routes.itertuples(index=False)
    rows = [[f"{v:.2f}" if isinstance(v, float) else str(v) for v in row] for row in cells]
    return [[name.replace("_", " ") for name in routes.columns], *rows]


def _settings(fit: Fit) -> Iterator[list[str]]:
    """The study file's keys as they stand in this scenario, those on reading the data included."""

    def flattened(prefix: str, section: Mapping[str, Any]) -> Iterator[list[str]]:
        for key, value in section.items():
            if isinstance(value, Mapping) and value:
                yield from flattened(f"{prefix}{key}.", value)
            elif f"{prefix}{key}" != "scenario":
                yield [f"{prefix}{key}", json.dumps(value, ensure_ascii=False, default=_described)]

    return flattened("", fit.study._sections)


def _described(value: Any) -> str:
    return f"a DataFrame of {len(value):,} rows" if isinstance(value, pd.DataFrame) else str(value)
