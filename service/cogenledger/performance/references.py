"""The efficiencies of separate production: Regulation (EU) 2015/2402, as amended by 2023/2104. All are in %."""

from bisect import bisect_right

from cogenledger.plant.fuels import Category

#: The years of construction from which the second and the third value apply.
_FROM_YEARS = (2016, 2024)
_ELECTRICITY: dict[Category, tuple[float, float, float]] = {  # annex I
    "S1": (44.2, 44.2, 53.0),
    "S2": (41.8, 41.8, 53.0),
    "S3": (39.0, 39.0, 53.0),
    "S4": (33.0, 37.0, 37.0),
    "S5": (25.0, 30.0, 30.0),
    "S6": (25.0, 25.0, 25.0),
    "L7": (44.2, 44.2, 53.0),
    "L8": (44.2, 44.2, 44.2),
    "L9": (25.0, 29.0, 29.0),
    "G10": (52.5, 53.0, 53.0),
    "G11A": (44.2, 44.2, 53.0),
    "G11B": (44.2, 44.2, 44.2),
    "G12": (42.0, 42.0, 42.0),
    "G13": (35.0, 35.0, 35.0),
}
_HOT_WATER: dict[Category, tuple[float, float, float]] = {  # annex II
    "S1": (88, 88, 92),
    "S2": (86, 86, 92),
    "S3": (86, 86, 92),
    "S4": (86, 86, 86),
    "S5": (80, 80, 80),
    "S6": (80, 80, 80),
    "L7": (89, 85, 92),
    "L8": (89, 85, 85),
    "L9": (80, 75, 75),
    "G10": (90, 92, 92),
    "G11A": (89, 90, 92),
    "G11B": (89, 90, 90),
    "G12": (70, 80, 80),
    "G13": (80, 80, 80),
}
# The amendment took traded hydrogen out of G11. What stayed is G11B.
_ELECTRICITY["G11"], _HOT_WATER["G11"] = _ELECTRICITY["G11B"], _HOT_WATER["G11B"]
#: In annex II, steam that counts net of its condensate is this far below hot water.
STEAM_POINTS_BELOW = 5.0
#: Annex IV: the lowest kV of each level, and its factors for electricity that is exported and used on site.
_GRID_LOSSES = (
    (345, 1.0, 0.976),
    (200, 0.972, 0.963),
    (100, 0.963, 0.951),
    (50, 0.952, 0.936),
    (12, 0.935, 0.914),
    (0.45, 0.918, 0.891),
    (0, 0.888, 0.851),
)


def electricity_percent(category: Category, built: int) -> float:
    return _ELECTRICITY[category][bisect_right(_FROM_YEARS, built)]


def hot_water_percent(category: Category, built: int) -> float:
    return float(_HOT_WATER[category][bisect_right(_FROM_YEARS, built)])


def is_gas(category: Category) -> bool:
    return category.startswith("G")


def climate_points(ambient_c: float) -> float:
    """What a gas's reference for electricity gains: 0.1 point for each kelvin below 15 degC (annex III)."""
    return 0.1 * (15.0 - ambient_c)


def grid_loss_factors(voltage_kv: float) -> tuple[float, float]:
    """For electricity that is exported, and for electricity that is used on site (annex IV)."""
    return next((exported, on_site) for least, exported, on_site in _GRID_LOSSES if voltage_kv >= least * (1 - 1e-9))
