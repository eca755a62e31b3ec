"""Liquid water by region 1 of IAPWS-IF97, for whole arrays. Pressures are absolute MPa, and temperatures degC."""

from functools import cache
from typing import Any

import numpy as np

from cogenledger.metering import if97
from cogenledger.metering.steam import ZERO_CELSIUS_K
from cogenledger.metering.time import Floats

#: The temperatures that region 1 covers.
COLDEST_C, HOTTEST_C = 0.0, 350.0
_REDUCING_MPA, _REDUCING_K = 16.53, 1386.0


@cache
def _coefficients() -> tuple[Floats, ...]:
    tables = if97.coefficients()
    return tuple(np.array(tables[name]) for name in ("gas_constant", "liquid_i", "liquid_j", "liquid_n"))


def _gibbs_derivative(pressure_mpa: float, temperature_c: Any, *, by_pressure: bool) -> Floats:
    """The derivative of the dimensionless Gibbs energy, by the reduced pressure or inverse temperature (table 4)."""
    distinct, position = np.unique(temperature_c, return_inverse=True)
    return np.asarray(_sum_of_terms(pressure_mpa, distinct, by_pressure=by_pressure)[position])


def _sum_of_terms(pressure_mpa: Any, temperature_c: Floats, *, by_pressure: bool) -> Floats:
    _, i, j, n = _coefficients()
    pi, tau = 7.1 - pressure_mpa / _REDUCING_MPA, _REDUCING_K / (temperature_c[:, None] + ZERO_CELSIUS_K) - 1.222
    terms = -n * i * pi ** (i - 1) * tau**j if by_pressure else n * pi**i * j * tau ** (j - 1)
    return np.asarray(terms.sum(axis=1))


def enthalpy_at_states(pressure_mpa: Floats, temperature_c: Floats) -> Floats:
    """In kJ/kg, where each temperature has a pressure of its own."""
    derivative = _sum_of_terms(pressure_mpa[:, None], temperature_c, by_pressure=False)
    return float(_coefficients()[0][0]) * _REDUCING_K * derivative


def enthalpy_kj_per_kg(pressure_mpa: float, temperature_c: Any) -> Floats:
    return (
        float(_coefficients()[0][0]) * _REDUCING_K * _gibbs_derivative(pressure_mpa, temperature_c, by_pressure=False)
    )


def volume_m3_per_t(pressure_mpa: float, temperature_c: Any) -> Floats:
    scale = _coefficients()[0][0] * (temperature_c + ZERO_CELSIUS_K) / _REDUCING_MPA
    return np.asarray(scale * _gibbs_derivative(pressure_mpa, temperature_c, by_pressure=True))
