"""What a search for kin found, as tables, text and files."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w
from scipy.stats import poisson

from ckmr.data.problems import counted
from ckmr.genetics.pairs import PairCalls
from ckmr.genetics.sex import SexMarker
from ckmr.output import printable, staged_output, write_csv

if TYPE_CHECKING:
    from matplotlib.axes import Axes

OUTPUT_KIND = "find-kin"
ALWAYS_WRITTEN = (
    *("pairs.csv", "samples.csv", "duplicates.csv", "quality.csv", "removed.csv"),
    *("kin.toml", "summary.txt", "summary.json", "plod.png", "statistics.png"),
)


@dataclass(frozen=True, eq=False, repr=False)
class KinSearch:
    """The result of `find_kin`.

    `pairs`, `samples` and `kin_settings` go into a study as they are. `duplicates` names the sample
    kept for each one left out, and `removed` lists every sample and locus left out, with why.
    """

    pairs: pd.DataFrame
    samples: pd.DataFrame
    duplicates: pd.DataFrame
    removed: pd.DataFrame
    loci: tuple[str, ...]
    error_rate: float
    sex_marker: SexMarker | None
    label: str | None
    warnings: tuple[str, ...]
    _error_source: str
    _calls: PairCalls

    @property
    def classes(self) -> tuple[str, ...]:
        """Those of POP, FSP and HSP that the loci can separate. `pairs` has no others."""
        return (*self._calls.recall, *(["HSP"] if self._calls.second_order else []))

    @property
    def threshold(self) -> float | None:
        """The PLOD above which a pair is second-order kin; None if HSPs cannot be found."""
        return second.threshold if (second := self._calls.second_order) else None

    @property
    def second_order_detection(self) -> float | None:
        """The share of true second-order pairs above the threshold."""
        return second.detection if (second := self._calls.second_order) else None

    @property
    def expected_false_pairs(self) -> float | None:
        """The expected number of pairs called HSP that are not second-order kin."""
        return second.false_pairs if (second := self._calls.second_order) else None

    @property
    def kin_settings(self) -> dict[str, Any]:
        """The entries of a study's `kin` section that follow from this search."""
        if self.second_order_detection is None:
            return {"use": ["POP"]}
        return {"second_order_detection": max(float(f"{self.second_order_detection:.3g}"), 1e-6)}

    @property
    def quality(self) -> pd.DataFrame:
        """How many samples and loci each step of quality control removed, in order."""
        steps = self.removed.groupby(["round", "what", "reason"], sort=False).size()
        return steps.reset_index(name="removed")

    def to_dict(self) -> dict[str, Any]:
        """The figures of `summary`, as strict JSON values."""
        second = self._calls.second_order
        return {
            "format": 1,
            "label": self.label,
            "samples": len(self.samples),
            "loci": len(self.loci),
            "duplicates": len(self.duplicates),
            "error_rate": self.error_rate,
            "pairs": {kind: int((self.pairs["kin"] == kind).sum()) for kind in self.classes},
            "threshold": self.threshold,
            "second_order_detection": self.second_order_detection,
            "second_order_detection_se": second.detection_se if second else None,
            "expected_false_pairs": self.expected_false_pairs,
            "most_false_pairs": int(poisson.ppf(0.95, second.false_pairs)) if second else None,
            "sex_marker": self.sex_marker.name if self.sex_marker else None,
            "warnings": list(self.warnings),
        }

    def summary(self) -> str:
        """A report in plain text, without the warnings."""
        figures = self.to_dict()
        lines = [printable(self.label)] if self.label else []
        for what, title, kept in (
            ("sample", "Samples", len(self.samples)),
            ("locus", "Loci", len(self.loci)),
        ):
            reasons = self.removed.loc[self.removed["what"] == what, "reason"]
            lines.append(f"{title}: kept {kept:,} of {kept + len(reasons):,}")
            lines += [f"  {n:>6,}  {why}" for why, n in reasons.value_counts(sort=False).items()]
        lines.append(f"Genotyping error: {self.error_rate:.1%} of calls ({self._error_source})")
        if self.sex_marker:
            lines.append(self.sex_marker.summary())
        comparisons = len(self.samples) * (len(self.samples) - 1) // 2
        lines.append(f"Kin among {counted(comparisons, 'pair')}:")
        for kind in ("POP", "FSP", "HSP"):
            found = figures["pairs"].get(kind)
            lines.append(
                f"  {'-':>6}  {kind}: these loci cannot find them"
                if found is None
                else f"  {found:>6,}  {kind}"
            )
        if self.threshold is not None:
            lines += [
                f"HSP stands for all second-order kin with PLOD above {self.threshold:.1f}",
                f"  share of true pairs found: {self.second_order_detection:.2f} "
                f"(standard error {figures['second_order_detection_se']:.2f})",
                f"  false pairs: {self.expected_false_pairs:.1f} expected, "
                f"at most {figures['most_false_pairs']:,} with 95% probability",
            ]
        return "\n".join([*lines, "", "For the study file:", self._kin_section()])

    def plot_plod(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the histogram of PLOD over all pairs, with its expected means and the threshold."""
        from ckmr.report.genetics_plots import plot_plod

        return plot_plod(self, ax)

    def plot_statistics(self, ax: "Axes | None" = None) -> "Axes":
        """Plot the FSP-against-POP statistic against PLOD, coloured by call."""
        from ckmr.report.genetics_plots import plot_statistics

        return plot_statistics(self, ax)

    def write(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables, summaries and plots. No file of the user's own is replaced."""
        with staged_output(folder, kind=OUTPUT_KIND, names=ALWAYS_WRITTEN) as stage:
            write_files(self, stage)

    def _kin_section(self) -> str:
        return "\n".join(
            ["[kin]", *(f"{k} = {json.dumps(v)}" for k, v in self.kin_settings.items())]
        )

    def __repr__(self) -> str:
        return self.summary()


def write_files(search: KinSearch, folder: Path) -> None:
    from ckmr.report.genetics_plots import save_plots

    tables = {
        "pairs": search.pairs,
        "samples": search.samples,
        "duplicates": search.duplicates,
        "quality": search.quality,
        "removed": search.removed,
    }
    if (sex := search.sex_marker) and sex.name is not None:
        tables |= {"sexes": sex.sexes, "sex_disagreements": sex.disagreements}
    for name, table in tables.items():
        write_csv(table, folder / f"{name}.csv")
    label = {"label": search.label} if search.label else {}
    texts = {
        "kin.toml": tomli_w.dumps(label | {"kin": search.kin_settings}).rstrip(),
        "summary.txt": "\n".join([*(f"warning: {w}" for w in search.warnings), search.summary()]),
        "summary.json": json.dumps(search.to_dict(), indent=2, allow_nan=False),
    }
    for name, text in texts.items():
        (folder / name).write_text(text + "\n", encoding="utf-8")
    save_plots(search, folder)
