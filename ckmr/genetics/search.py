"""The whole way from genotypes to kin pairs."""

from dataclasses import asdict, fields
from numbers import Real

import numpy as np
import pandas as pd

from ckmr.data.problems import Problems, counted, listed
from ckmr.errors import InputError
from ckmr.genetics.calls import Genotypes
from ckmr.genetics.duplicates import find_duplicates
from ckmr.genetics.pairs import call_pairs
from ckmr.genetics.quality import Removal, Selection, call_rates, control_quality, heterozygosities
from ckmr.genetics.reading import read_genotypes
from ckmr.genetics.result import KinSearch
from ckmr.genetics.sample_tables import SampleTable, Source, read_sample_table
from ckmr.genetics.sex import SexMarker, search_markers

USUAL_ERROR_RATE = 0.01
# With no room for error, one wrong call would rule out a true parent.
LOWEST_ERROR_RATE = 0.002
FEW_SAMPLES = 100
MANY_REMOVED = 0.2

NOT_GENOTYPED = "not in the genotypes"
NOT_LISTED = "not in the samples table"
DUPLICATE = "duplicate"


def find_kin(
    genotypes: Genotypes | Source,
    *,
    samples: Source | None = None,
    sex_markers: Source | None = None,
    false_pairs: float | None = None,
    threshold: float | None = None,
    error_rate: float | None = None,
    min_call_rate: float = 0.7,
    min_allele_frequency: float = 0.05,
    label: str | None = None,
    progress: bool = False,
) -> KinSearch:
    """Find parent-offspring pairs, full siblings and second-order kin in SNP genotypes.

    `genotypes` is anything that `read_genotypes` reads or returns. `samples` is the study's
    samples table, which comes back with one row for each animal that was compared. `sex_markers`,
    a table of read counts, corrects its sexes.

    The PLOD `threshold` is by default the lowest at which `false_pairs` false second-order pairs
    are expected, and that is by default about 1% of the true ones, but at least 1. `error_rate`,
    per call, is by default estimated from duplicates, and 0.01 if there are none. `label` says what
    the data are, such as "Simulated data", on the summaries and plots.
    """
    _check_range("false_pairs", false_pairs, 1e-6, 1e6)
    _check_range("threshold", threshold, -1e6, 1e6)
    _check_range("error_rate", error_rate, 0, 0.2)
    _check_range("min_call_rate", min_call_rate, 0, 1)
    _check_range("min_allele_frequency", min_allele_frequency, 0, 0.5)
    if false_pairs is not None and threshold is not None:
        raise InputError("give false_pairs or threshold, not both: each fixes the other")
    if sex_markers is not None and samples is None:
        raise InputError("sex markers need the samples table too, for the reported sexes")

    problems = Problems()
    field = None if samples is None else read_sample_table(samples, "samples", problems)
    problems.raise_any()
    sex = search_markers(sex_markers, field) if field and sex_markers is not None else None
    if not isinstance(genotypes, Genotypes):
        genotypes = read_genotypes(genotypes, progress=progress)
    warnings = [*genotypes.warnings, *(field.warnings if field else ())]

    names = np.array(genotypes.ids, dtype=object), np.array(genotypes.loci, dtype=object)
    unusable = [Removal("locus", name, reason, 0) for name, reason in genotypes._unusable]
    selection = Selection(genotypes._calls, *names, removals=unusable)
    if field:
        warnings += _match_samples(selection, field)
    rate = max(USUAL_ERROR_RATE if error_rate is None else error_rate, LOWEST_ERROR_RATE)
    limits = {"min_call_rate": min_call_rate, "min_allele_frequency": min_allele_frequency}
    offered = len(selection.ids)
    control_quality(selection, error_rate=rate, **limits)
    warnings += _judge_samples(len(selection.ids), offered)

    duplicates, measured = _drop_duplicates(selection, progress)
    error_source = "assumed" if error_rate is None else "given"
    if error_rate is None and measured is not None:
        rate, error_source = max(measured, LOWEST_ERROR_RATE), "from duplicates"
    if len(duplicates):
        control_quality(selection, error_rate=rate, **limits)

    found = call_pairs(
        selection.calls,
        selection.ids,
        error_rate=rate,
        false_pairs=false_pairs,
        threshold=threshold,
        progress=progress,
    )
    columns = [column.name for column in fields(Removal)]
    return KinSearch(
        pairs=found.candidates[found.candidates["kin"] != ""].reset_index(drop=True),
        samples=_kept_samples(selection, field, sex),
        duplicates=duplicates,
        removed=pd.DataFrame(map(asdict, selection.removals), columns=columns),
        loci=tuple(selection.loci),
        error_rate=rate,
        sex_marker=sex,
        label=label,
        warnings=(*warnings, *found.warnings, *(sex.warnings if sex else ())),
        _error_source=error_source,
        _calls=found,
    )


def _check_range(name: str, value: object, lowest: float, highest: float) -> None:
    if value is None and not name.startswith("min_"):
        return
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not lowest <= float(value) <= highest
    ):
        raise InputError(f"{name} should be a number from {lowest:g} to {highest:g}, not {value!r}")


def _match_samples(selection: Selection, field: SampleTable) -> list[str]:
    """Keep the samples that both tables have, since the fit counts a comparison for every two."""
    unlisted = ~pd.Index(selection.ids).isin(field.ids)
    untyped = field.ids[~pd.Index(field.ids).isin(selection.ids)]
    strangers = f"{counted(unlisted.sum(), 'genotyped sample')} that {field.table.source} lacks"
    examples = listed(selection.ids[unlisted], 5)
    if unlisted.mean() > 0.5:
        raise InputError(
            f"there are {strangers} ({examples}); its IDs are {listed(field.ids, 5)}. "
            "Spell the IDs alike in both tables"
        )
    warnings = [f"left out {strangers}: {examples}"] if unlisted.any() else []
    if len(untyped):
        warnings.append(
            f"left out {counted(len(untyped), 'sample')} with no genotypes: {listed(untyped, 5)}"
        )
    selection.removals += [Removal("sample", name, NOT_GENOTYPED, 0) for name in untyped]
    selection.drop_samples(unlisted, NOT_LISTED)
    return warnings


def _judge_samples(kept: int, offered: int) -> list[str]:
    warnings = []
    if kept < (1 - MANY_REMOVED) * offered:
        warnings.append(f"quality control removed {offered - kept:,} of {offered:,} samples")
    if kept < FEW_SAMPLES:
        warnings.append(
            f"allele frequencies come from only {kept} samples, "
            "so the calls are less sure than stated"
        )
    return warnings


def _drop_duplicates(selection: Selection, progress: bool) -> tuple[pd.DataFrame, float | None]:
    found = find_duplicates(selection.calls, progress=progress)
    table = pd.DataFrame(
        {
            "id": selection.ids[found.extra],
            "same_as": selection.ids[found.kept],
            "mismatches": found.mismatches,
            "loci_compared": found.compared,
        }
    )
    selection.drop_samples(np.isin(np.arange(len(selection.ids)), found.extra), DUPLICATE)
    return table, found.error_rate()


def _kept_samples(
    selection: Selection, field: SampleTable | None, sex: SexMarker | None
) -> pd.DataFrame:
    if field is None:
        return pd.DataFrame(
            {
                "id": selection.ids,
                "call_rate": call_rates(selection.calls).round(4),
                "heterozygosity": heterozygosities(selection.calls).round(4),
            }
        )
    table = field.to_frame()
    names = list(table.columns)
    names[field.id_column] = "id"
    table.columns = pd.Index(names)
    if sex is not None and sex.name is not None:
        column = field.table.require("sex")
        reported = table.iloc[:, column].to_numpy(dtype=object)
        row = pd.Index(sex.sexes["id"]).get_indexer(pd.Index(field.ids))
        genetic = sex.sexes["sex"].to_numpy(dtype=object)[row]
        table.isetitem(column, np.where(row < 0, reported, genetic))
        table.insert(len(names), "reported_sex", reported, allow_duplicates=True)
    return table[pd.Index(field.ids).isin(selection.ids)].reset_index(drop=True)
