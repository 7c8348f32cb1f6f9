"""The table of scenarios as text, CSV, Markdown and LaTeX."""

import textwrap
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from ckmr.codes import CLASSES, KINDS
from ckmr.output import printable, spreadsheet_safe
from ckmr.report.markup import latex, latex_rows, markdown, markdown_rows
from ckmr.report.text import WIDTH, aligned

LONGEST_NAME = 32  # in text and LaTeX; longer names give way to numbers, with a key below
LATEX_WIDTH = 82  # characters that fit across an article's page in \footnotesize
UNKNOWN = "?"
# The other statuses mean that a row has no numbers at all.
_FITTED = ("ok", "at bound", "uninformed")

Row = Mapping[Any, Any]


class Column(NamedTuple):
    heading: str
    cells: list[str]


class Layout(NamedTuple):
    """The table in words and rounded numbers, before any format's escaping."""

    labels: list[str]
    names: list[str]
    estimates: list[Column]
    measures: list[Column]  # of how well each scenario fits
    key: str
    notes: list[str]

    @property
    def rows(self) -> list[list[str]]:
        """The headings, then each scenario."""
        return _rows(self.names, self.estimates + self.measures)


def _rows(names: list[str], columns: list[Column]) -> list[list[str]]:
    every = [Column("Scenario", names), *columns]
    return [list(row) for row in zip(*([c.heading, *c.cells] for c in every), strict=True)]


def _shown(value: float | None, form: str, blank: str = UNKNOWN) -> str:
    if value is None or pd.isna(value):
        return blank
    return format(value, ".2e" if abs(value) >= 1e10 else form)


def _is_fixed(row: Row, name: str) -> bool:
    return name in row["fixed"].split(", ")


def _parameter(name: str, form: str) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        if _is_fixed(row, name):
            return f"{row[name]:.4g} fixed"
        # Survival is absent, rather than unknown, where a schedule gives it.
        return _shown(row[name], form, UNKNOWN if row["status"] == "uninformed" else "")

    return cell


def _adults(year: str) -> Callable[[Row], str]:
    def cell(row: Row) -> str:
        cv = _shown(row[f"cv_{year}"], ".2f", "")
        return _shown(row[f"abundance_{year}"], ",.0f") + (f" ({cv})" if cv else "")

    return cell


def _growth(row: Row) -> str:
    if _is_fixed(row, "growth_rate"):
        return f"{100 * row['growth_rate']:.4g} fixed"
    ends = (_shown(100 * row[f"growth_rate_{end}"], "z.1f", "open") for end in ("lower", "upper"))
    return f"{_shown(100 * row['growth_rate'], 'z.1f')} ({' to '.join(ends)})"


def _number(name: str, form: str) -> Callable[[Row], str]:
    return lambda row: _shown(row[name], form, "")


def layout(table: pd.DataFrame) -> Layout:
    rows, names = table.to_dict("records"), [printable(str(name)) for name in table.index]

    def columns(*wanted: tuple[str, str, Callable[[Row], str]]) -> list[Column]:
        made = [
            Column(heading, [cell(row) if row["status"] in _FITTED else "" for row in rows])
            for name, heading, cell in wanted
            if name in table
        ]
        return [column for column in made if any(column.cells)]

    years = [name.removeprefix("cv_") for name in table.columns if name.startswith("cv_")]
    estimates = columns(
        *((f"cv_{year}", f"N{year} (CV)", _adults(year)) for year in years),
        ("sex_ratio", "M:F", _parameter("sex_ratio", ".2f")),
        ("growth_rate", "r, % a year", _growth),
        ("survival", "Survival", _parameter("survival", ".3f")),
    )
    measures = columns(
        ("nll", "-lnL", _number("nll", ",.1f")),
        ("aic", "AIC", _number("aic", ",.1f")),
        *((f"expected_{kind}", kind, _number(f"expected_{kind}", ",.1f")) for kind in KINDS),
        ("same_mtdna", "Same mtDNA", _number("same_mtdna", ".0%")),
    )
    observed = [_observed(row) for row in rows]
    distinct = [text for text in dict.fromkeys(observed) if text]
    if len(distinct) > 1:
        measures.append(Column("Observed", observed))
    if any(row["status"] != "ok" for row in rows):
        # Beside the name, where a wide table cannot push it out of sight.
        estimates.insert(0, Column("Status", [row["status"] for row in rows]))
    stated = [table.attrs.get("label"), *(row.get("data") for row in rows)]
    labels = list(dict.fromkeys(printable(text) for text in stated if isinstance(text, str)))
    if len(labels) > 1:
        own = [row["data"] if isinstance(row.get("data"), str) else "" for row in rows]
        measures.append(Column("Data", [printable(text) for text in own]))
    key = _key(table, estimates + measures)
    key += _incomparable(rows)
    key += [f"Observed pairs: {distinct[0]}."] if len(distinct) == 1 else []
    return Layout(labels, names, estimates, measures, " ".join(key), _notes(names, rows))


def _observed(row: Row) -> str:
    counts = ((kin, _shown(row.get(f"observed_{kin}"), ",.0f", "")) for kin in CLASSES)
    words = {"HSP": "second-order"}
    return ", ".join(f"{count} {words.get(kin, kin)}" for kin, count in counts if count)


def _key(table: pd.DataFrame, columns: list[Column]) -> list[str]:
    headings = [column.heading for column in columns]
    if "-lnL" not in headings:
        return []
    cells = [cell for column in columns for cell in column.cells]
    key = ["N is adults; M:F is adult males per female."]
    if any(" to " in cell for cell in cells):
        key.append(f"The interval of r is where -lnL is within {table.attrs.get('drop', 2):g}.")
    key.append(f"{', '.join(kind for kind in KINDS if kind in headings)}: expected pairs.")
    if "Same mtDNA" in headings:
        key.append("Same mtDNA: expected share of second-order pairs.")
    if any(cell.startswith(UNKNOWN) for cell in cells):
        key.append(f"{UNKNOWN} marks what the data cannot inform.")
    return key


def _incomparable(rows: list[Any]) -> list[str]:
    fitted = [row for row in rows if row["status"] in _FITTED]
    aspects = {
        "kin pairs": map(_observed, fitted),
        "mtDNA modes": (row.get("mtdna") for row in fitted),
        "likelihoods": (row.get("likelihood") for row in fitted),
    }
    differing = " and ".join(name for name, values in aspects.items() if len(set(values)) > 1)
    return [f"Do not compare -lnL or AIC between rows with different {differing}."] * bool(
        differing
    )


def _notes(names: list[str], rows: list[Any]) -> list[str]:
    return [
        f"Scenario '{name}'{' failed' if row['status'] == 'failed' else ''}: "
        + printable(" ".join(row["note"].split()))
        for name, row in zip(names, rows, strict=True)
        if row["note"]
    ]


def _lines(rows: list[list[str]]) -> list[str]:
    words = [place for place, heading in enumerate(rows[0]) if heading in ("Status", "Data")]
    return aligned(rows, left=(0, *words))


def _blocks(parts: Layout, width: int) -> tuple[list[str], list[list[list[str]]]]:
    """A key to long names, and the rows of tables that are each at most `width` across."""
    names, legend = parts.names, []
    if max(map(len, names)) > LONGEST_NAME:
        legend = [f"{place}: {name}" for place, name in enumerate(names, 1)]
        names = [str(place) for place in range(1, len(names) + 1)]

    def fits(columns: list[Column]) -> bool:
        return max(map(len, _lines(_rows(names, columns)))) <= width

    every, blocks = parts.estimates + parts.measures, list[list[Column]]()
    for group in [every] if fits(every) else [parts.estimates, parts.measures]:
        for place, column in enumerate(group):
            if place and fits([*blocks[-1], column]):
                blocks[-1].append(column)
            else:
                blocks.append([column])
    return legend, [_rows(names, block) for block in blocks]


def text_table(table: pd.DataFrame) -> str:
    """Blocks of columns that each fit a terminal's width."""
    parts = layout(table)
    legend, blocks = _blocks(parts, WIDTH)

    def wrapped(paragraphs: list[str], indent: str = "  ") -> list[str]:
        return [textwrap.fill(text, WIDTH, subsequent_indent=indent) for text in paragraphs if text]

    sections = [
        wrapped([f"Data: {label}" for label in parts.labels]),
        wrapped(legend),
        *map(_lines, blocks),
        wrapped([parts.key], ""),
        wrapped(parts.notes),
    ]
    return "\n\n".join("\n".join(section) for section in sections if section)


def csv_table(table: pd.DataFrame) -> str:
    """Every column at full precision, with text that a spreadsheet would run made harmless."""
    counts = {name: "Int64" for name in table.columns if name.startswith("observed_")}
    safe = table.astype(counts).reset_index()
    for name in ("scenario", "note", "data"):
        if name in safe:
            safe[name] = safe[name].map(spreadsheet_safe)
    return safe.to_csv(index=False, lineterminator="\n")


def markdown_table(table: pd.DataFrame) -> str:
    parts = layout(table)
    sections = [
        *([f"Data: {markdown(label)}"] for label in parts.labels),
        markdown_rows(parts.rows),
        [markdown(parts.key)] if parts.key else [],
        [f"- {markdown(note)}" for note in parts.notes],
    ]
    return "\n\n".join("\n".join(section) for section in sections if section) + "\n"


def latex_table(table: pd.DataFrame) -> str:
    """Blocks of columns that each fit a page, between the label and the notes."""
    parts = layout(table)
    legend, blocks = _blocks(parts, LATEX_WIDTH)

    def paragraphs(texts: list[str]) -> list[str]:
        return [rf"\noindent {latex(text)}\par" for text in texts if text]

    lines = [
        r"{\footnotesize\setlength{\tabcolsep}{4pt}",
        *paragraphs([*(f"Data: {label}" for label in parts.labels), *legend]),
        r"\smallskip",
        *(line for rows in blocks for line in latex_rows(rows)),
        *paragraphs([parts.key, *parts.notes]),
        "}",
    ]
    return "\n".join(lines) + "\n"
