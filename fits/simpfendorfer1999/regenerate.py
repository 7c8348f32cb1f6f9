"""Australian sharpnose shark: life tables under eight mortality estimates (Simpfendorfer 1999).

The litter line, temperature and gonad index are back-solved from the study's Table 2, so that
table is a calibration here. See docs/demography-validation.md.
"""

import numpy as np
from scipy import stats

from ckmr.demography import LifeTable, VonBertalanffy, daughters_per_year, natural_mortality

GROWTH = VonBertalanffy(linf=732.5, k=1.013, t0=-0.455)  # mm
LITTER_INTERCEPT, LITTER_SLOPE, TEMPERATURE, GONAD_INDEX = -7.9252, 0.0188319, 25.3, 0.40
CATCH_CURVE_Z = 0.561  # as printed; the counts behind it are not
METHODS = {
    "A": "hoenig_fish",
    "B": "pauly",
    "C": "jensen_maturity",
    "D": "jensen_1.5k",
    "E": "jensen_1.6k",
    "F": "gunderson",
    "G": "gunderson_dygert",
}


def show(table, row, **values):
    for quantity, value in values.items():
        print(f"{table},{row},{quantity},{value:.8g}")


def life_table(mortality, *, classes=7, maturity=1, first_year=1, maternity="end"):
    ages = np.arange(classes)
    litter = LITTER_INTERCEPT + LITTER_SLOPE * GROWTH.length(ages + 0.5)
    fecundity = daughters_per_year(litter, mature=ages >= maturity)
    rates = mortality * np.where(ages == 0, first_year, 1)
    return LifeTable.from_mortality(rates, fecundity, maternity=maternity)


def show_rates(table, row, life):
    show(table, row, R0=life.net_reproductive_rate, G=life.generation_time("cohort"))
    show(table, row, r=life.intrinsic_rate, t2=life.doubling_time)
    show(table, row, Fc=life.critical_fishing(first_capture=0))


print("table,row,quantity,value")
estimates = natural_mortality(
    oldest_age=7,
    maturity_age=1,
    linf_cm=GROWTH.linf / 10,
    k=GROWTH.k,
    temperature=TEMPERATURE,
    gonad_index=GONAD_INDEX,
)["mortality"]
for row, method in METHODS.items():
    show(2, row, M=estimates[method])
    # The study's life tables used M to two decimals, except in row G.
    show_rates(2, row, life_table(round(estimates[method], 3 if row == "G" else 2)))

base = life_table(CATCH_CURVE_Z)
show_rates(2, "H", base)
for row, changes in {
    "I": {},
    "J": {"maternity": "start"},
    "K": {"first_year": 2},
    "L": {"maternity": "start", "first_year": 2},
    "M": {"classes": 10},
    "N": {"maturity": 2},
}.items():
    show_rates(3, row, life_table(CATCH_CURVE_Z, **changes))
for age in range(4):
    show("text", f"age at first capture {age}", Fc=base.critical_fishing(first_capture=age))
show("text", "base", F_MSY=base.fishing_at_msy, t2=base.doubling_time)
# Arithmetic on the printed F statistics, for six and five age classes.
show("text", "catch curve female", P=stats.f.sf(1.35, 1, 6 - 3))
show("text", "catch curve male", P=stats.f.sf(3.86, 1, 5 - 3))
