"""Life tables, matrix models, mortality and growth. Models are of females, in yearly steps."""

from ckmr.demography.ageing import ageing_precision
from ckmr.demography.catches import catch_curve
from ckmr.demography.close_kin import from_fit
from ckmr.demography.correspondence import correspondence_analysis, multiple_correspondence_analysis
from ckmr.demography.curves import Logistic, Schnute, VonBertalanffy
from ckmr.demography.files import read_life_table
from ckmr.demography.growth import age_length_key, compare_growth, compare_sexes, fit_growth
from ckmr.demography.hooking import bycatch_mortality, hooking_mortality
from ckmr.demography.life_table import LifeTable, daughters_per_year, ogive
from ckmr.demography.matrix import MatrixModel
from ckmr.demography.monte_carlo import LifeTableDraws, MonteCarlo, summarise
from ckmr.demography.mortality import natural_mortality
from ckmr.demography.stages import StageModel

__all__ = [
    "LifeTable",
    "LifeTableDraws",
    "Logistic",
    "MatrixModel",
    "MonteCarlo",
    "Schnute",
    "StageModel",
    "VonBertalanffy",
    "age_length_key",
    "ageing_precision",
    "bycatch_mortality",
    "catch_curve",
    "compare_growth",
    "compare_sexes",
    "correspondence_analysis",
    "daughters_per_year",
    "fit_growth",
    "from_fit",
    "hooking_mortality",
    "multiple_correspondence_analysis",
    "natural_mortality",
    "ogive",
    "read_life_table",
    "summarise",
]
