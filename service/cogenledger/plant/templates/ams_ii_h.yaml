# A trigeneration utility under CDM AMS-II.H. Every value here is invented: take yours from the project design document.
# Quantities carry their unit. Any parameter can name its source: {value: 36.2 MJ/Nm3, source: Supplier's analysis}.
# `cogenledger check` validates this file. `cogenledger init --methodology none` shows how to add live `sources`.
name: My plant
timezone: Europe/Berlin              # an IANA name; days and months are local ones
atmospheric_pressure: 101.3 kPa      # added to gauge pressures (barg, psig)
methodology: AMS-II.H
crediting_period: {start: 2026-01-01, years: 10}
# monitoring_start: 2026-03-01       # if metering began later. Unmeasured fuel counts at its max_rate.
# programme_of_activities: true      # adds upstream leakage; needs gwp_ch4 and each fuel's upstream_ch4
grid_factor: 0.75 t/MWh              # or by date: {2026-01-01: 0.75 t/MWh, 2027-01-01: 0.72 t/MWh}

fuels:
  gas: {ncv: 36.2 MJ/Nm3, co2: 56.1 t/TJ}
  fuel_oil: {ipcc: residual_fuel_oil}   # IPCC values, at the cautious bound

# counter: a register that adds up. rate: a flow or a power. gauge: a temperature or a pressure.
# amount: the quantity of one interval. max_rate is the most that can truly flow.
meters:
  gas_in:
    kind: counter
    unit: Nm3
    interval: 1 min
    max_rate: 1200 Nm3/h
    calibration: {last: 2025-12-10, every: 24 months, max_error: 1 %}
  bought_power: {kind: counter, unit: kWh, interval: 1 min, max_rate: 250 kW}
  power_out: {kind: counter, unit: kWh, interval: 1 min, max_rate: 4 MW}
  steam_mass: {kind: rate, unit: t/h, interval: 1 min, max_rate: 6 t/h}
  steam_pressure: {kind: gauge, unit: barg, range: [0, 16], interval: 1 min}
  cooling: {kind: counter, unit: kWh, interval: 1 min, max_rate: 2 MW}

steam_points:
  process_steam: {phase: saturated, mass: steam_mass, pressure: steam_pressure, feedwater_temperature: 90 degC}

utility:                             # each carrier is optional; meter it net of the utility's own use
  fuel: [{meter: gas_in, fuel: gas}]
  grid_import: bought_power
  # For the primary energy saving, give each burnt fuel a `category`, such as G10 for natural gas, and:
  # cogeneration: {technology: engine, built: 2020, voltage: 20 kV, ambient: 10 degC, capacity: 2 MW}
  electricity:
    delivered: power_out
    displaces: [{name: Grid, share: 100 %, grid: true}]
  steam:
    delivered: process_steam
    capacity: 5 t/h                  # at most 5 % above what it displaces (para 2)
    displaces:
      - {name: Oil boiler, share: 100 %, fuel: fuel_oil, efficiency: 87 %, capacity: 5 t/h, service_end: 2033-01-01}
  cooling:
    delivered: cooling               # or flow, supply_temperature and return_temperature
    capacity: 450 TR
    displaces: [{name: Chiller, share: 100 %, cop: 5.2, capacity: 450 TR}]
