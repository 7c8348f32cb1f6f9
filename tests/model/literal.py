"""The model exactly as docs/model.md states it: slow, on a long grid, with no closed forms.

It imports nothing from ckmr. Loops run over birth years; only the innermost sum is a dot product.
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

SEXES = ("female", "male")
CLASS_OF = {"POP": "POP", "HSP": "HSP", "GGP": "HSP", "FTP": "HSP", "FSP": "FSP"}


class Literal:
    """`study` holds a study's sections, `animals` a dict for each row, `values` every parameter."""

    def __init__(self, study, animals, values, horizon):
        self.study, self.animals, self.values = study, animals, values
        self.history, self.kin = study["life_history"], study["kin"]
        self.growth = 1 + values["growth_rate"]
        self.lag = {"female": 0, "male": self.history.get("mating_lag", 0)}
        self.last = max(animal["year"] for animal in animals)
        self.births = self.last - np.arange(horizon)
        self.ages = np.arange(horizon)
        lifetime = np.arange(2 * horizon + 50)
        self.output = {sex: self._output(sex, lifetime) for sex in SEXES}
        self.survival = self._survival(lifetime)
        with np.errstate(divide="ignore"):
            self.log_alive = np.concatenate([[0], np.cumsum(np.log(self.survival))])
        self.stable = np.exp(self.log_alive[self.ages] - self.ages * math.log(self.growth))

        adult_part = {s: self.stable[np.argmax(self.output[s] > 0) :].sum() for s in SEXES}
        self.sex_ratio = values.get("sex_ratio")
        if "birth_sex_ratio" in self.history:
            ratio = self.history["birth_sex_ratio"]
            self.sex_ratio = ratio * adult_part["male"] / adult_part["female"]
        females = values["abundance"] / (1 + self.sex_ratio)
        adults = {"female": females, "male": females * self.sex_ratio}
        self.numbers = {s: adults[s] * self.stable / adult_part[s] for s in SEXES}
        bred = {s: self.stable * self.output[s][self.ages] for s in SEXES}
        self.parent_age = {s: bred[s] / bred[s].sum() for s in SEXES}
        self.total_output = {s: self.numbers[s] @ self.output[s][self.ages] for s in SEXES}
        for name in ("weights", "born", "parent", "sibling", "through", "repeat", "half"):
            setattr(self, name, cache(getattr(self, name)))

    def _scheduled(self, column, ages):
        schedule = self.history.get("schedule")
        if schedule is None or column not in schedule:
            return None
        return schedule[column].to_numpy()[np.minimum(ages, len(schedule) - 1)]

    def _output(self, sex, ages):
        output = self._scheduled(f"{sex}_output", ages)
        return 1.0 * (ages >= self.history["maturity"][sex]) if output is None else output

    def _survival(self, ages):
        if (scheduled := self._scheduled("survival", ages)) is not None:
            return scheduled
        adult = self.values["survival"]
        if "fecundity" not in self.history:
            return np.full(len(ages), adult)
        knee, maturity = self.history["adult_survival_age"], np.argmax(self.output["female"] > 0)

        def curve(log_first):
            share = np.minimum(ages / knee, 1)
            return np.exp((1 - share) * log_first + share * math.log(adult))

        def leslie(log_first):
            recruits = self.history["fecundity"] * curve(log_first)[:maturity].prod()
            return self.growth**maturity * (self.growth - adult) - recruits

        return curve(brentq(leslie, -60, 10, xtol=1e-14))

    def per_output(self, sex, year):
        """1/T_s(year)."""
        elapsed = year - self.study["reference_year"]
        return np.exp(-elapsed * math.log(self.growth)) / self.total_output[sex]

    def lives_on(self, years):
        """l(a + years)/l(a) at every age."""
        with np.errstate(invalid="ignore"):
            chance = np.exp(self.log_alive[self.ages + years] - self.log_alive[self.ages])
        return np.nan_to_num(chance)

    def weights(self, i):
        animal, weights = self.animals[i], {}
        for sex in SEXES if animal["sex"] is None else [animal["sex"]]:
            if animal["age"] is not None and not animal["age_sd"]:
                evidence = 1.0 * (self.ages == animal["age"])
            elif animal["age"] is not None:
                evidence = np.exp(-0.5 * ((animal["age"] - self.ages) / animal["age_sd"]) ** 2)
            else:
                growth, curve = self.study["growth"], self.study["growth"][sex]
                capped = np.minimum(self.ages, growth["plus_group"])
                mean = curve["linf"] * (1 - np.exp(-curve["k"] * (capped - curve["t0"])))
                cv = growth["cv"] + growth["measurement_cv"][animal["method"]]
                evidence = norm.pdf(animal["length"], mean, mean * cv)
            weights[sex] = self.stable * evidence * self.numbers[sex][0]
        total = sum(part.sum() for part in weights.values())
        return {sex: part / total for sex, part in weights.items()}

    def born(self, i):
        """q_i at each of `births`."""
        age = self.animals[i]["year"] - self.births
        return np.where(age >= 0, sum(self.weights(i).values())[age], 0)

    def parent(self, i, sex):
        """e_i, as a parent of this sex."""
        animal, chance = self.animals[i], np.zeros(len(self.births))
        weights, output = self.weights(i)[sex], self.output[sex]
        for index, birth in enumerate(self.births):
            needed = birth - self.lag[sex]
            ahead = needed - animal["year"]
            if ahead <= 0:
                expected = weights[-ahead:] @ output[: max(len(weights) + ahead, 0)]
            elif animal["lethal"]:
                expected = 0
            else:
                expected = weights @ (output[self.ages + ahead] * self.lives_on(ahead))
            chance[index] = expected and expected * self.per_output(sex, needed)
        return chance

    def sibling(self, i):
        """m_i."""
        rate = self.values["full_sibling"] * self.repeat("female")[0]
        return self.born(i) * rate * self.per_output("female", self.births)

    def through(self, i, elder_sex, middle_sex):
        """Σ_a g(a)·e_i(t − lag − a), or the same of m_i where there is no `elder_sex`."""
        older = self.parent(i, elder_sex) if elder_sex else self.sibling(i)
        lag, ages = self.lag[middle_sex], self.parent_age[middle_sex]
        tails = (older[index + lag :] for index in range(len(self.births)))
        return np.array([tail @ ages[: len(tail)] for tail in tails])

    def repeat(self, sex):
        """h_s at every gap."""
        ages, alive, output = self.parent_age[sex], self.log_alive, self.output[sex]
        oldest = np.flatnonzero(ages)[-1] + 1
        return np.array(
            [
                (ages[:oldest] * output[gap : gap + oldest])
                @ np.exp(alive[gap : gap + oldest] - alive[:oldest])
                for gap in self.ages
            ]
        )

    def half(self, i, sex):
        """Σ_t q_i(t)·H_s(|t − t'|)/T_s(max(t, t') − lag) at each t'."""
        values, cycle = self.values, self.history.get("breeding_cycle", 1)
        crowding = np.ones(len(self.ages))
        if sex == "female":
            skip = values["skip_fraction"]
            breeding = 1 - skip + skip / cycle
            crowding = np.where(self.ages % cycle == 0, 1 / breeding, (1 - skip) / breeding**2)
        by_gap = self.repeat(sex) * crowding / values[f"breeding_fraction_{sex}"]
        same = values["same_cohort_maternal" if sex == "female" else "same_cohort_paternal"]
        by_gap[0] = same * self.repeat(sex)[0]
        born, share = self.born(i), self.per_output(sex, self.births - self.lag[sex])
        as_younger, chance = born * share, np.zeros(len(born))
        for index in range(len(born)):
            chance[index] = born[index:] @ by_gap[: len(born) - index] * share[index]
            chance[index] += as_younger[:index] @ by_gap[index:0:-1]
        return chance

    def rates(self, i, j):
        """{(kind, on the mtDNA line): rate}, after detection."""
        rates = Counter()
        for elder, younger in ((i, j), (j, i)):
            born = self.born(younger)
            for sex in self.weights(elder):
                rates["POP", sex == "female"] += self.parent(elder, sex) @ born
                for middle in SEXES:
                    rates["GGP", sex == middle == "female"] += (
                        self.through(elder, sex, middle) @ born
                    )
            for middle in SEXES:
                rates["FTP", middle == "female"] += self.through(elder, None, middle) @ born
        for sex in SEXES:
            rates["HSP", sex == "female"] = self.half(i, sex) @ self.born(j)
        rates["FSP", True] = self.sibling(i) @ self.born(j)
        detection = self.kin.get("second_order_detection", 1)
        return {
            (kind, line): rate * (detection if CLASS_OF[kind] == "HSP" else 1)
            for (kind, line), rate in rates.items()
            if kind in self.kin["use"]
        }

    def observed_rate(self, i, j, kin, mtdna):
        rates = self.rates(i, j)
        line, other = (
            sum(rate for key, rate in rates.items() if (CLASS_OF[key[0]], key[1]) == (kin, side))
            for side in (True, False)
        )
        typed = Counter(a["haplotype"] for a in self.animals if a["haplotype"] is not None)
        frequency = {name: count / typed.total() for name, count in typed.items()}
        one, two = self.animals[i]["haplotype"], self.animals[j]["haplotype"]
        same = None if None in (one, two) else one == two
        if self.kin["mtdna"] == "shared" and mtdna is not None:
            same = mtdna == "same"
        if self.kin["mtdna"] == "none" or same is None:
            return line + other
        if self.kin["mtdna"] == "haplotype":
            return line * same / frequency[one] + other
        match = self.kin.get("haplotype_match", sum(f**2 for f in frequency.values()))
        return line + match * other if same else (1 - match) * other

    def nll(self, pairs):
        """`pairs` maps (i, j), with i < j, to (kin, mtdna)."""
        total = -sum(math.log(self.observed_rate(*pair, *seen)) for pair, seen in pairs.items())
        for pair in combinations(range(len(self.animals)), 2):
            chance = sum(self.rates(*pair).values())
            if self.kin["likelihood"] == "poisson":
                total += chance
            elif pair not in pairs:
                total -= math.log1p(-chance)
        return total
