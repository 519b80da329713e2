"""The logistic model of where rails break (Schafer and Barkan 2008).

Import `analytic.logistic.fitting` separately: it loads statsmodels, which is slow.
"""

from analytic.logistic.model import Factor, LogisticModel, prevalence_shift
from analytic.logistic.published import GEOMETRY_DEFECT_LOG_ODDS, SCHAFER_BARKAN
