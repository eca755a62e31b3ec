"""Steam by regions 2 and 4 of IAPWS-IF97, for whole arrays. Pressures are absolute MPa, and temperatures degC."""

from functools import cache

import numpy as np

from cogenledger.metering import if97, steam, water
from cogenledger.metering.time import Floats
from cogenledger.plant.meters import SteamPoint

#: Up to this pressure and temperature, all steam is in region 2.
_HIGHEST_MPA, _HOTTEST_C = 16.5, 800.0
_REDUCING_K = 540.0


@cache
def _coefficients() -> dict[str, Floats]:
    return {name: np.array(numbers) for name, numbers in if97.coefficients().items()}


def _saturation_temperature_k(pressure_mpa: Floats) -> Floats:
    """IF97 eq. 31."""
    n, beta = _coefficients()["saturation"], pressure_mpa**0.25
    e = beta**2 + n[2] * beta + n[5]
    f = n[0] * beta**2 + n[3] * beta + n[6]
    g = n[1] * beta**2 + n[4] * beta + n[7]
    d = 2 * g / (-f - np.sqrt(f**2 - 4 * e * g))
    return np.asarray((n[9] + d - np.sqrt((n[9] + d) ** 2 - 4 * (n[8] + n[9] * d))) / 2)


def _region_2_enthalpy(pressure_mpa: Floats, temperature_k: Floats) -> Floats:
    """IF97 tables 12 to 14."""
    tables, tau = _coefficients(), _REDUCING_K / temperature_k[:, None]
    i, j = tables["vapour_i"], tables["vapour_j"]
    ideal = tables["ideal_n"] * tables["ideal_j"] * tau ** (tables["ideal_j"] - 1)
    residual = tables["vapour_n"] * j * np.exp(i * np.log(pressure_mpa[:, None]) + (j - 1) * np.log(tau - 0.5))
    return np.asarray(tables["gas_constant"][0] * _REDUCING_K * (ideal.sum(axis=1) + residual.sum(axis=1)))


def enthalpies(point: SteamPoint, pressure_mpa: Floats, temperature_c: Floats) -> Floats:
    """The same as `steam.enthalpies`, and quick enough for every hour of a year."""
    usual = (pressure_mpa >= if97.TRIPLE_POINT_MPA) & (pressure_mpa <= _HIGHEST_MPA) & (temperature_c <= _HOTTEST_C)
    result = steam.enthalpies(point, np.where(usual, np.nan, pressure_mpa), temperature_c)
    if not usual.any():
        return result
    pressure, temperature_k = pressure_mpa[usual], temperature_c[usual] + steam.ZERO_CELSIUS_K
    boiling_k = _saturation_temperature_k(pressure)
    if point.phase == "superheated":
        vapour = _region_2_enthalpy(pressure, np.maximum(temperature_k, boiling_k))
        result[usual] = np.where(temperature_k >= boiling_k - steam.TOLERANCE_K, vapour, np.nan)
        return result
    result[usual] = _region_2_enthalpy(pressure, boiling_k)
    if point.dryness and (dryness := point.dryness.to("")) < 1:
        liquid = water.enthalpy_at_states(pressure, boiling_k - steam.ZERO_CELSIUS_K)
        result[usual] = dryness * result[usual] + (1 - dryness) * liquid
    return result
