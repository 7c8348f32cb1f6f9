"""The `[kin]` settings, with every default settled against the data."""

from dataclasses import dataclass

import numpy as np

from ckmr.codes import CLASS_OF_KIND, KINDS, MISSING
from ckmr.data.tables import Samples, Tables
from ckmr.errors import InputError
from ckmr.model.compiled import Floats
from ckmr.settings import Settings

SIBLING_KINDS = frozenset({"HSP", "FSP"})


@dataclass(frozen=True)
class Options:
    use: tuple[str, ...]
    classes: tuple[int, ...]  # the observable classes of the kinds in use
    mtdna: str
    haplotype_match: float  # H, the chance that unrelated animals match; 0 if nothing says
    frequencies: Floats  # of each haplotype among typed samples
    same_cohort: str
    likelihood: str
    warnings: tuple[str, ...]


def used_kinds(settings: Settings, tables: Tables) -> tuple[str, ...]:
    if tables.comparisons is None:
        use = settings.kin.use or ("POP", "HSP", "GGP")
    else:
        use = settings.kin.use or ("HSP",)
        if not SIBLING_KINDS.issuperset(use):
            raise InputError(
                "kin.use: a comparisons table gives only birth years, so it serves HSP and FSP "
                "alone; other kinds need a samples table and a pairs table"
            )
    return tuple(kind for kind in KINDS if kind in use)


def resolve_options(settings: Settings, tables: Tables, *, exact_ages: bool) -> Options:
    kin, use = settings.kin, used_kinds(settings, tables)
    frequencies = _frequencies(tables.samples)
    listed = tables.comparisons or tables.pairs
    scored = listed is not None and bool((listed.mtdna != MISSING).any())
    mode = kin.mtdna or ("haplotype" if frequencies.size else "shared" if scored else "none")
    if mode == "haplotype" and not frequencies.size:
        raise InputError('kin.mtdna: "haplotype" needs a haplotype column in the samples table')
    if mode == "shared" and kin.haplotype_match is None and not frequencies.size:
        raise InputError(
            "kin.haplotype_match: is needed to use same and different mtDNA without haplotypes; "
            'give the chance that two unrelated animals match, or set kin.mtdna = "none"'
        )
    warnings = []
    if mode != "shared" and kin.haplotype_match is not None:
        warnings.append(f'kin.haplotype_match has no effect, because the mtDNA mode is "{mode}".')
    if mode == "haplotype" and scored:
        warnings.append('The pairs\' mtdna column is not used in the mtDNA mode "haplotype".')
    if mode == "shared" and listed is not None and not scored and not frequencies.size:
        warnings.append("No pair is known to have the same or different mtDNA.")
    match = kin.haplotype_match if mode == "shared" else None
    return Options(
        use=use,
        classes=tuple(sorted({CLASS_OF_KIND[kind] for kind in use})),
        mtdna=mode,
        haplotype_match=float(frequencies @ frequencies) if match is None else match,
        frequencies=frequencies,
        same_cohort=_same_cohort(settings, use, exact_ages),
        likelihood=kin.likelihood,
        warnings=tuple(warnings),
    )


def _frequencies(samples: Samples | None) -> Floats:
    if samples is None:
        return np.empty(0)
    typed = samples.haplotype[samples.haplotype != MISSING]
    return np.bincount(typed) / max(len(typed), 1)


def _same_cohort(settings: Settings, use: tuple[str, ...], exact_ages: bool) -> str:
    given = settings.parameters
    half = [entry for entry in (given.same_cohort_maternal, given.same_cohort_paternal) if entry]
    if settings.kin.same_cohort is None:
        modelled = half or given.full_sibling or "FSP" in use or not exact_ages
        return "model" if modelled else "exclude"
    if settings.kin.same_cohort == "exclude":
        start = 'kin.same_cohort: "exclude"'
        if not exact_ages:
            raise InputError(f"{start} needs an exact age for every animal, to know its cohort")
        if "FSP" in use:
            raise InputError(f"{start} would drop every full sibling; take FSP out of kin.use")
        if any(entry.fixed != 0 for entry in half):
            raise InputError(
                f"{start} sets same_cohort_maternal and same_cohort_paternal to 0; remove them "
                "from [parameters]"
            )
    return settings.kin.same_cohort
