"""Fuel by its purchases and stock counts, against the fuel meters (CDM TOOL03) or, where there are none, the output."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.samples import NOISE
from cogenledger.metering.time import Floats, day_end_us, day_start_us, from_us
from cogenledger.methodologies.calculation import HOUR_S, Calculation
from cogenledger.methodologies.figures import Constant
from cogenledger.methodologies.inputs.combustion import FuelAmount
from cogenledger.methodologies.inputs.stock import StockBalance, burn_rates, stock_balances, usable_balances
from cogenledger.plant import units
from cogenledger.plant.fuels import StockUse, basis_of
from cogenledger.quality.answers import finding_id
from cogenledger.quality.checks.balance import LIKELY_EFFICIENCY
from cogenledger.quality.days import OUTPUTS, PeriodDays
from cogenledger.quality.doubts import LEAST_T, Doubt, during
from cogenledger.quality.findings import STOCK_SPLIT, DatedFinding, Finding

#: Stock counts are rough, so the efficiency between two counts may be this much above the median of the earlier ones.
ALLOWED_RISE = 0.1
#: A fuel that has a carbon content and no NCV is taken to emit this little, so that its energy is not underrated.
_LEAST_T_CO2_PER_TJ = 75.0


def _span(period: PeriodDays, balance: StockBalance) -> slice:
    return slice(max(period.index(balance.first), 0), period.index(balance.last) + 1)


def _fuel(period: PeriodDays, name: str, basis: str) -> FuelAmount:
    return FuelAmount(Calculation(period.plant, period.days, {}), name, Constant(1.0), basis, "upper")


def purchases_above_consumption(period: PeriodDays) -> Iterator[Doubt]:
    """What was bought and is no longer in stock must have passed the meters. They may count more, as in a gap."""
    plant, days = period.plant, period.days.days
    for name in plant.from_records.stock_counts:
        if not (uses := [use for use in plant.uses if use.fuel == name]):
            continue
        fuel, meters = plant.fuels[name], [use.meter for use in uses]
        basis = basis_of(plant.meter(meters[0]).total_unit) or ""
        counted, charged_t = np.zeros((2, len(days)))
        for use in uses:
            unit, own = plant.meter(use.meter).total_unit, period.meters[use.meter]
            own_basis = basis_of(unit) or ""
            # A meter that does not convert is left out, which can only open a finding.
            if fuel.converts(own_basis, basis):
                per_unit = _fuel(period, name, own_basis).to(basis).value * units.factor(unit, own_basis)
                counted += own.counted * per_unit * fuel.net_share(use.gross)
                charged_t -= own.counted * own.t_per_unit
        for balance in stock_balances(plant, name, basis):
            span = _span(period, balance)
            metered = float(counted[span].sum())
            allowed = balance.used * plant.alerts.invoice_tolerance.to("")
            if balance.first < days[0] or balance.last > days[-1] or balance.used - metered <= max(allowed, 0.0):
                continue
            if metered > 0:
                tonnes = charged_t[span] * (balance.used / metered - 1)
            else:
                t_per_unit = np.broadcast_to(_fuel(period, name, basis).co2_t()[0].value, len(days))[span]
                tonnes = t_per_unit * balance.used / len(t_per_unit)
            message = (
                f"By its purchases and stock counts, {amount(balance.used, basis)} of {name} were used "
                f"{during(balance.first, balance.last)}, and the tally counts {amount(metered, basis)}. A fuel meter "
                f"may read low, or a record may be wrong. The records give {balance.working}."
            )
            yield Doubt(
                "purchases_mismatch", name, meters, balance.first, tonnes, message, located=False, estimated=False
            )


def too_little_burnt(period: PeriodDays) -> Iterator[Doubt]:
    """A delivery that nobody recorded shows as more output from the same fuel."""
    plant = period.plant
    for facility, burner in ((name, each) for name, each in plant.burners.items() if each.fuel_from_stock):
        stocks = {each.fuel: _daily(period, each) for each in burner.fuel_from_stock}
        fuel_tj = _energy_tj(period, facility, "fuel") + sum(tj for tj, _ in stocks.values())
        output_tj = _energy_tj(period, facility, "electricity", "steam", "hot_water")
        electricity_tj = _energy_tj(period, facility, "electricity")
        for stock in burner.fuel_from_stock:
            earlier: list[Floats] = []
            for balance in usable_balances(plant, stock):
                span = _span(period, balance)
                taken, made = fuel_tj[span].sum(), np.array([output_tj[span].sum(), electricity_tj[span].sum()])
                if not made[0]:
                    continue
                needed = _fuel_needed_tj(taken, made, earlier, plant.alerts.balance_tolerance.to(""))
                alone = _output_without_metered_fuel_tj(period, facility, output_tj)[span]
                from_stock = sum(tj[span].sum() for tj, _ in stocks.values())
                if needed <= taken and alone.sum() > from_stock * (1 + plant.alerts.balance_tolerance.to("")):
                    yield _meters_at_rest(period, facility, stock, balance, alone, from_stock)
                    continue
                if needed <= taken:
                    earlier.append(made / taken)
                    continue
                tonnes = (needed - taken) * stocks[stock.fuel][1][span] * output_tj[span] / made[0]
                first = max(balance.first, plant.first_day)
                message = _message(facility, stock, balance, first, (made[0], taken, needed))
                related = period.meters_of(facility)
                yield Doubt("stock_balance", stock.fuel, [], first, tonnes, message, related=related, located=False)


def _output_without_metered_fuel_tj(period: PeriodDays, facility: str, output_tj: Floats) -> Floats:
    """The output of the days on which the facility has fuel meters, and the tally counts next to nothing on them."""
    names = period.meters_of(facility, "fuel")
    noise = ((name, NOISE * (period.plant.meter(name).max_per_s or 0.0) * period.days.day_seconds) for name in names)
    at_rest = np.all([period.meters[name].counted <= most for name, most in noise], axis=0)
    return np.asarray(output_tj * at_rest * bool(names))


def _meters_at_rest(
    period: PeriodDays, facility: str, stock: StockUse, balance: StockBalance, output_tj: Floats, stock_tj: float
) -> Doubt:
    """The stock could have made each of these days' output, but not that of all of them."""
    span, meters, first = _span(period, balance), period.meters_of(facility, "fuel"), period.days.days[0]
    made, metered = _energy_tj(period, facility, *OUTPUTS), _energy_tj(period, facility, "fuel")
    fired = metered > made
    fuel_per_output = metered[fired].sum() / made[fired].sum() if made[fired].any() else 1 / LIKELY_EFFICIENCY
    own = period.meters[meters[0]]
    t_per_tj = np.maximum(-own.t_per_unit / own.tj_per_unit, _daily(period, stock)[1] * ~fired.any())[span]
    tonnes = (fuel_per_output - stock_tj / output_tj.sum()) * output_tj * t_per_tj
    first = max(balance.first, first)
    message = (
        f"{during(first, balance.last).capitalize()}, {facility} delivered {amount(output_tj.sum(), 'TJ')} on days "
        f"when {' and '.join(meters)} showed no fuel, and took only {amount(stock_tj, 'TJ')} from stock. A fuel meter "
        f"may have failed, or a delivery of {stock.fuel} may not be recorded. The records give {balance.working}."
    )
    related = period.meters_of(facility)
    return Doubt("stock_balance", stock.fuel, meters, first, tonnes, message, related=related, located=False)


def splits(period: PeriodDays) -> Iterator[DatedFinding]:
    """For each two counts, by day: the tonnes by which the fuel that the output needed exceeds the share by time.

    A day that is not checked yet is taken to have no output.
    """
    plant = period.plant
    for facility, burner in plant.burners.items():
        if not burner.fuel_from_stock:
            continue
        stocks = {each.fuel: _daily(period, each) for each in burner.fuel_from_stock}
        output_tj, metered_tj = _energy_tj(period, facility, *OUTPUTS), _energy_tj(period, facility, "fuel")
        fuel_tj = metered_tj + sum(tj for tj, _ in stocks.values())
        for stock in burner.fuel_from_stock:
            by_time_t = stocks[stock.fuel][0] * stocks[stock.fuel][1] + _leakage_t(period, stock)
            for balance in usable_balances(plant, stock):
                span, first = _span(period, balance), max(balance.first, plant.first_day)
                if not output_tj[span].any():
                    continue
                needed = output_tj[span] * fuel_tj[span].sum() / output_tj[span].sum() - metered_tj[span]
                unchecked = (0, (min(balance.last, plant.period.last_day) - first).days + 1 - len(needed))
                weights, charged_t = (
                    np.pad(np.maximum(needed, 0.0), unchecked),
                    np.pad(by_time_t[span], unchecked, "edge"),
                )
                tonnes = charged_t.sum() * weights / (weights.sum() or 1.0) - charged_t
                if weights.any() and np.maximum(tonnes, 0.0).sum() >= LEAST_T:
                    yield _split(period, stock, balance, first, tonnes)


def _split(period: PeriodDays, stock: StockUse, balance: StockBalance, first: date, tonnes: Floats) -> DatedFinding:
    message = (
        f"The {stock.fuel} burnt {during(balance.first, balance.last)} is known only as a total. This period has its "
        "share by time, but a larger share of the output. Record a stock count for the period's last day and for the "
        "day before its first, or choose a period that runs from one count to another."
    )
    doubt, zone = Doubt(STOCK_SPLIT, stock.fuel, [], first, tonnes, message), period.plant.zone
    finding = Finding(
        id=finding_id(doubt),
        kind=doubt.kind,
        subject=doubt.subject,
        meters=[],
        start=from_us(day_start_us(first, zone)).astimezone(zone),
        end=from_us(day_end_us(doubt.last, zone)).astimezone(zone),
        at_stake_t=0.0,
        held_back_t=0.0,
        state="open",
        message=message,
    )
    return DatedFinding(finding, first, doubt.last, tonnes.tolist())


def _leakage_t(period: PeriodDays, stock: StockUse) -> Floats | float:
    """By day: the upstream methane of a fuel from stock, where the methodology charges it."""
    plant, fuel = period.plant, _fuel(period, stock.fuel, stock.counted_in)
    if plant.gwp_ch4 is None or (plant.utility and not plant.programme_of_activities):
        return 0.0
    return _burnt(period, stock, fuel) * fuel.calculation.daily(fuel.upstream_ch4_t() * fuel.calculation.gwp_ch4)


def _burnt(period: PeriodDays, stock: StockUse, fuel: FuelAmount) -> Floats:
    rate = fuel.calculation.parameter("FC_stock", "", f"{stock.counted_in}/h", burn_rates(period.plant, stock)).value
    return np.asarray(rate * period.days.day_seconds / HOUR_S)


def _message(facility: str, stock: StockUse, balance: StockBalance, first: date, tj: tuple[float, ...]) -> str:
    made, taken, needed = (amount(each, "TJ") for each in tj)
    return (
        f"{during(first, balance.last).capitalize()}, {facility} delivered {made} from {taken} of fuel, where about "
        f"{needed} would be expected. A delivery of {stock.fuel} may not be recorded, a stock count may be wrong, or a "
        f"supply meter may read high. The records give {balance.working}."
    )


def _fuel_needed_tj(taken: float, made: Floats, earlier: list[Floats], tolerance: float) -> float:
    """`made` is all output and its electricity. A change of season moves only one of their efficiencies up."""
    if earlier:
        usual = np.median(earlier, axis=0)
        by_history = float(np.min(made[usual > 0] / usual[usual > 0]))
        if by_history > taken * (1 + ALLOWED_RISE):
            return by_history
    return float(made[0] / LIKELY_EFFICIENCY) if made[0] > taken * (1 + tolerance) else taken


def _energy_tj(period: PeriodDays, facility: str, *carriers: str) -> Floats:
    meters = (period.meters[name] for name in period.meters_of(facility, *carriers))
    return sum((each.quantity * each.tj_per_unit for each in meters), np.zeros(len(period.days.days)))


def _daily(period: PeriodDays, stock: StockUse) -> tuple[Floats, Floats]:
    """By day: the energy that was taken from a stock, and the tonnes of CO2 in one TJ of it."""
    plant, basis = period.plant, stock.counted_in
    fuel = _fuel(period, stock.fuel, basis)
    co2_t = fuel.calculation.daily(fuel.co2_t()[0])
    known = plant.fuels[stock.fuel].converts(basis, "TJ")
    tj = fuel.calculation.daily(fuel.to("TJ")) if known else co2_t / _LEAST_T_CO2_PER_TJ
    return _burnt(period, stock, fuel) * tj, co2_t / tj
