"""From clean genotypes to called pairs, with what the calls can be trusted for."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ckmr.errors import InputError
from ckmr.genetics import classes
from ckmr.genetics.calls import count_calls
from ckmr.genetics.classes import CLASSES, COMPARED, FSP, OPPOSITE, PLOD, POP, SIGNAL
from ckmr.genetics.loci import fit_loci
from ckmr.genetics.sums import scan_all_pairs, sum_pairs
from ckmr.genetics.threshold import PlodScale, fit_mixture, lowest_plod

# Unrelated pairs allowed among the candidates, and among the pairs that the mixture is fitted to.
UNRELATED_CANDIDATES, UNRELATED_FITTED = 20_000, 30
SIGNAL_PAIRS = 1000
HISTOGRAM_BINS = 1200
LEAST_RECALL, GOOD_RECALL = 0.85, 0.97
LEAST_DETECTION, GOOD_DETECTION = 1 / 3, 0.5
FALSE_SHARE, MANY_FALSE = 0.01, 0.05
WIDEST_SPREAD = 1.3
LOWEST_GAIN = 0.9


@dataclass(frozen=True)
class SecondOrder:
    threshold: float
    detection: float
    detection_se: float
    false_pairs: float
    false_pair_limit: float | None  # None if the user set the threshold


@dataclass(frozen=True, eq=False)
class PairCalls:
    candidates: pd.DataFrame  # `kin` is blank for a pair that is not called
    recall: dict[str, float]  # of POP and FSP, if they can be separated
    second_order: SecondOrder | None
    scale: PlodScale
    histogram: np.ndarray
    edges: np.ndarray
    warnings: list[str]


def call_pairs(
    calls: np.ndarray,
    ids: np.ndarray,
    *,
    error_rate: float,
    false_pairs: float | None,
    threshold: float | None,
    progress: bool,
) -> PairCalls:
    pairs = len(calls) * (len(calls) - 1) // 2
    loci = fit_loci(count_calls(calls), error_rate)
    tables = classes.statistic_tables(loci)
    scale = PlodScale.of(loci, tables[..., PLOD], _typical_signals(calls, tables))
    reach = 8 * np.sqrt(scale.unrelated_variance)
    edges = np.linspace(scale.mean(0) - reach, scale.mean(1.2) + reach / 2, HISTOGRAM_BINS + 1)
    floor = lowest_plod(scale, pairs, UNRELATED_CANDIDATES)
    scan = scan_all_pairs(
        calls, tables[..., PLOD], floor=floor, edges=edges, progress="PLOD" if progress else None
    )
    title = "Candidates" if progress else None
    sums = sum_pairs(calls, tables, scan.first, scan.second, progress=title)
    ratios = classes.class_log_ratios(sums)
    classifier = classes.fit_classifier(ratios, pairs, scale, floor)
    chances = classifier.chances(ratios)
    is_pop, is_fsp = chances[:, POP] > 0.5, chances[:, FSP] > 0.5

    if is_pop.sum() > 2 * len(calls):
        raise InputError(
            f"{is_pop.sum():,} pairs look like parent and offspring, but {len(calls):,} animals "
            "have only two parents each. Check that rows are samples and columns are loci, and "
            "that the samples come from one population"
        )

    warnings: list[str] = []
    panel = f"these {calls.shape[1]:,} loci"
    recall = {}
    for kind in (POP, FSP):
        share = classes.trial_recall(loci, tables, classifier, calls, kind)
        warnings += _judge_first_order(CLASSES[kind], share, chances[:, kind], panel)
        if share >= LEAST_RECALL:
            recall[CLASSES[kind]] = share
        elif kind == POP:
            raise InputError(warnings[-1] + ", or any other kin. Genotype more loci")

    scale, widening = scale.matched_to(scan.histogram, edges)
    gain = scale.gain(sums[is_pop, PLOD], sums[is_pop, SIGNAL])
    warnings += _judge_model(widening, gain)
    rest = ~is_pop & ~is_fsp
    start = max(floor, lowest_plod(scale, pairs, UNRELATED_FITTED))
    if threshold is not None and threshold < start:
        raise InputError(
            f"a threshold of {threshold:g} lies among unrelated and distant pairs; with {panel} "
            f"it must be above {start:.1f}"
        )
    if threshold is not None and threshold > scale.mean(1):
        raise InputError(
            f"a threshold of {threshold:g} lies above every HSP; with {panel} their mean PLOD is "
            f"{scale.mean(0.5):.1f}"
        )
    mixture = fit_mixture(sums[rest, PLOD], scale, pairs=pairs, start=start, gain=gain)
    # Uncertain first-order pairs are false second-order ones too, whatever the threshold.
    first_order = float(chances[rest][:, [POP, FSP]].sum())
    limit = None
    if threshold is None:
        usual = max(1.0, FALSE_SHARE * mixture.second_order_pairs)
        limit = false_pairs or usual + mixture.double_third_order_pairs
        cut = mixture.threshold_for(max(limit - first_order, limit / 2))
    else:
        cut = threshold
    detection, detection_se, distant = mixture.at(cut)
    second = SecondOrder(cut, detection, detection_se, distant + first_order, limit)
    separable = detection >= LEAST_DETECTION or threshold is not None
    warnings += _judge_second_order(second, separable, mixture.second_order_pairs, panel)

    is_hsp = rest & (sums[:, PLOD] > cut) & separable
    second_order = ratios[:, CLASSES.index("second")]
    candidates = pd.DataFrame(
        {
            "id1": ids[scan.first],
            "id2": ids[scan.second],
            "kin": np.select(
                [is_pop, is_fsp & ("FSP" in recall), is_hsp], ["POP", "FSP", "HSP"], ""
            ),
            "plod": sums[:, PLOD].round(2),
            "pop_vs_hsp": (ratios[:, POP] - second_order).round(2),
            "fsp_vs_hsp": (ratios[:, FSP] - second_order).round(2),
            "fsp_vs_pop": (ratios[:, FSP] - ratios[:, POP]).round(2),
            "opposite_homozygotes": sums[:, OPPOSITE].astype(int),
            "loci_compared": sums[:, COMPARED].astype(int),
        }
    )
    return PairCalls(
        candidates, recall, second if separable else None, scale, scan.histogram, edges, warnings
    )


def _typical_signals(calls: np.ndarray, tables: np.ndarray) -> np.ndarray:
    generator = np.random.default_rng(0)
    first = np.linspace(0, len(calls), SIGNAL_PAIRS, endpoint=False).astype(int)
    second = (first + generator.integers(1, len(calls), SIGNAL_PAIRS)) % len(calls)
    return sum_pairs(calls, tables, first, second)[:, SIGNAL]


def _judge_first_order(kind: str, recall: float, chances: np.ndarray, panel: str) -> list[str]:
    if recall < LEAST_RECALL:
        return [f"{panel} cannot find {kind}s (only {recall:.0%} would be recognised)"]
    called = chances[chances > 0.5]
    wrong = (1 - called).sum()
    if recall < GOOD_RECALL or wrong > max(1, (1 - GOOD_RECALL) * len(called)):
        return [
            f"with {panel}, about {1 - recall:.0%} of true {kind}s are missed and {wrong:.1f} of "
            "those listed are false; the fit allows for neither"
        ]
    return []


def _judge_model(widening: float, gain: tuple[float, float]) -> list[str]:
    warnings = []
    if widening > WIDEST_SPREAD:
        warnings.append(
            f"the PLODs of unrelated pairs spread {widening:.1f} times as wide as they should. The "
            "population may be very small or divided, or several SNPs may lie on one fragment. "
            "More HSPs may be false than stated, so look at the PLOD histogram"
        )
    if gain[0] + gain[1] < LOWEST_GAIN:
        warnings.append(
            f"POPs are only {gain[0]:.0%} as alike as they should be, so genotyping errors seem "
            "commoner than assumed and POPs may pass for HSPs; give a higher error rate"
        )
    return warnings


def _judge_second_order(
    second: SecondOrder, separable: bool, pairs: float, panel: str
) -> list[str]:
    if not separable:
        return [
            f"{panel} cannot find HSPs: a threshold that holds the false ones to "
            f"{second.false_pair_limit:.2g} would let through only {second.detection:.0%} of the "
            "true ones. None are listed, so leave "
            'them out of the fit, with use = ["POP"] under [kin]'
        ]
    warnings = []
    if second.detection < GOOD_DETECTION:
        warnings.append(
            f"only {second.detection:.0%} of HSPs pass the threshold. That share is uncertain, and "
            "the abundance estimate follows it; more loci would help"
        )
    over_limit = second.false_pairs > 1.05 * (second.false_pair_limit or np.inf)
    if over_limit or second.false_pairs > max(2.0, MANY_FALSE * pairs * second.detection):
        warnings.append(
            f"about {second.false_pairs:.1f} of the HSPs are expected to be false, which lowers "
            "the abundance estimate"
        )
    return warnings
