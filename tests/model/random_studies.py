"""Seeded random studies that mix all the model's options. The data are arbitrary, not realistic."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

import ckmr
from tests.model.literal import CLASS_OF, Literal

KINDS = ["POP", "HSP", "GGP", "FSP", "FTP"]
GROWTH = {
    "female": {"linf": 3.0, "k": 0.15, "t0": -2.5},
    "male": {"linf": 2.5, "k": 0.2, "t0": -2.0},
    "cv": 0.08,
    "measurement_cv": {"tape": 0.01, "camera": 0.1},
}


@dataclass
class Case:
    sections: dict
    animals: list
    values: dict
    literal: Literal
    pairs: dict

    def frames(self):
        samples = pd.DataFrame(self.animals).assign(id=[f"A{i}" for i in range(len(self.animals))])
        rows = [(f"A{i}", f"A{j}", *seen) for (i, j), seen in self.pairs.items()]
        return samples, pd.DataFrame(rows, columns=["id1", "id2", "kin", "mtdna"])

    def study(self, samples=None, pairs=None):
        """Every parameter that can have an effect is free, starting from its value."""
        if samples is None:
            samples, pairs = self.frames()
        use, cycle = (
            set(self.sections["kin"]["use"]),
            self.sections["life_history"]["breeding_cycle"],
        )
        idle = {"skip_fraction"} if cycle == 1 else set()
        if "HSP" not in use:
            idle |= {name for name in self.values if name.startswith(("same", "skip", "breeding"))}
        if not use & {"FSP", "FTP"}:
            idle.add("full_sibling")
        if use == {"HSP"} and self.sections["kin"]["mtdna"] == "none":
            idle.add("sex_ratio")
        parameters = {n: v if n in idle else {"start": v} for n, v in self.values.items()}
        return ckmr.Study(samples=samples, pairs=pairs, parameters=parameters, **self.sections)


def random_case(seed, *, thinning=None, animals=8):
    """`thinning` sets survival/λ."""
    rng = np.random.default_rng(seed)
    growth = rng.uniform(0.92, 1.15) if thinning is None else rng.uniform(0.98, 1.0)
    survival = min(growth, 1.04) * (thinning or rng.uniform(0.5, 0.93))
    history, values = _life_history(rng, growth, survival, may_end=thinning is None)
    use = [kind for kind in KINDS if rng.random() < 0.75 or thinning] or ["HSP"]
    kin = {
        "use": use,
        "second_order_detection": rng.uniform(0.4, 1),
        "mtdna": str(rng.choice(["none", "haplotype", "shared"])),
        "likelihood": str(rng.choice(["poisson", "bernoulli"])),
    }
    if kin["mtdna"] == "shared" and rng.random() < 0.5:
        kin["haplotype_match"] = rng.uniform(0.05, 0.6)
    sections = {
        "reference_year": int(rng.integers(2000, 2025)),
        "life_history": history,
        "growth": GROWTH | {"plus_group": int(rng.integers(2, 18))},
        "kin": kin,
    }
    rows = [_animal(rng, sections["growth"]["plus_group"]) for _ in range(animals - 1)]
    rows.append(rows[0] | {"haplotype": "a"})  # so that one group holds two animals
    horizon = 80 + int(np.log(1e-8 if thinning else 1e-13) / np.log(survival / growth))
    literal = Literal(sections, rows, values, horizon)
    return Case(sections, rows, values, literal, _pairs(rng, literal, use))


def _life_history(rng, growth, survival, may_end):
    history = {"mating_lag": int(rng.integers(3)), "breeding_cycle": int(rng.integers(1, 4))}
    values = {
        "abundance": rng.uniform(500, 5000),
        "sex_ratio": rng.uniform(0.4, 2.5),
        "growth_rate": growth - 1,
        "survival": survival,
        "same_cohort_maternal": rng.uniform(0.1, 3),
        "same_cohort_paternal": rng.uniform(0.1, 3),
        "full_sibling": rng.uniform(0.1, 2),
        "skip_fraction": rng.uniform(0.05, 0.95) if history["breeding_cycle"] > 1 else 0.0,
        "breeding_fraction_female": rng.uniform(0.5, 0.99),
        "breeding_fraction_male": rng.uniform(0.5, 0.99),
    }
    maturity = {sex: int(rng.integers(0, 7)) for sex in ("female", "male")}
    ages = np.arange(rng.integers(10, 16))
    schedule = {}
    if rng.random() < 0.4:
        for sex, first in maturity.items():
            schedule[f"{sex}_output"] = rng.uniform(0.1, 2, len(ages)) * (ages >= first)
            schedule[f"{sex}_output"][-1] *= rng.random() < 0.8
    else:
        history["maturity"] = maturity
    source = rng.choice(["constant", "schedule", "fecundity"])
    if source == "schedule":
        schedule["survival"] = rng.uniform(0.5, 1, len(ages))
        schedule["survival"][-1] = 0 if may_end and rng.random() < 0.4 else survival
        del values["survival"]
    elif source == "fecundity" and min(maturity.values()) > 0:
        history["adult_survival_age"] = int(rng.integers(1, min(maturity.values()) + 1))
        least = (growth / survival) ** maturity["female"] * (growth - survival)
        history["fecundity"] = least * rng.uniform(1.2, 10)
    if schedule:
        history["schedule"] = pd.DataFrame({"age": ages, **schedule})
    if rng.random() < 0.3:
        history["birth_sex_ratio"] = rng.uniform(0.7, 1.4)
        del values["sex_ratio"]
    return history, values


def _animal(rng, plus_group):
    age, evidence = int(rng.integers(0, 10)), rng.choice(["exact", "noisy", "length"])
    size = 2.75 * (1 - np.exp(-0.17 * (min(age, plus_group) + 2.2))) * rng.uniform(0.9, 1.1)
    return {
        "year": int(rng.integers(2008, 2021)),
        "sex": ["female", "male", None][rng.choice(3, p=[0.4, 0.4, 0.2])],
        "lethal": bool(rng.random() < 0.4),
        "age": {"exact": age, "noisy": age + rng.random(), "length": None}[evidence],
        "age_sd": rng.uniform(0.3, 3) if evidence == "noisy" else None,
        "length": size if evidence == "length" else None,
        "method": str(rng.choice(["tape", "camera"])),
        "haplotype": ["a", "b", "c", None][rng.integers(4)],
    }


def _pairs(rng, literal, use):
    pairs = {}
    for pair in combinations(range(len(literal.animals)), 2):
        seen = (CLASS_OF[rng.choice(use)], ["same", "different", None][rng.integers(3)])
        # Far in the tail of a noisy age, the fast code's stated cut-off matters.
        if rng.random() < 0.6 and literal.observed_rate(*pair, *seen) > 1e-8:
            pairs[pair] = seen
    return pairs
