# A cogeneration plant under CDM AM0048. Every value here is invented: take yours from the project design document.
# Quantities carry their unit. Any parameter can name its source: {value: 36.2 MJ/Nm3, source: Supplier's analysis}.
# `cogenledger check` validates this file.
name: My plant
timezone: Europe/Berlin              # an IANA name; days and months are local ones
atmospheric_pressure: 101.3 kPa      # added to gauge pressures (barg, psig)
methodology: AM0048
crediting_period: {start: 2026-01-01, years: 10}
# monitoring_start: 2026-03-01       # if metering began later. Unmeasured fuel counts at its max_rate.
gwp_ch4: 28                          # 21, 25 or 28, as your registry says
grid_factor: 0.75 t/MWh              # or by date: {2026-01-01: 0.75 t/MWh, 2027-01-01: 0.72 t/MWh}

fuels:
  gas: {ncv: 36.2 MJ/Nm3, co2: 56.1 t/TJ, upstream_ch4: gas_western_europe}   # a default of AM0048 table 3
  fuel_oil: {ipcc: residual_fuel_oil}                                         # IPCC values, at the cautious bound

# counter: a register that adds up. rate: a flow or a power. gauge: a temperature or a pressure.
# amount: the quantity of one interval. max_rate is the most that can truly flow.
meters:
  gas_in:
    kind: counter
    unit: Nm3
    interval: 1 min
    max_rate: 5000 Nm3/h
    aliases: [FQ-101]                # other names of its column in imported files
    calibration: {last: 2025-12-10, every: 24 months, max_error: 1 %}
  export: {kind: counter, unit: kWh, interval: 1 min, max_rate: 15 MW}
  works_power: {kind: counter, unit: kWh, interval: 1 min, max_rate: 6 MW}
  works_steam_mass: {kind: rate, unit: t/h, interval: 1 min, max_rate: 30 t/h}
  works_steam_pressure: {kind: gauge, unit: barg, range: [0, 20], interval: 1 min}
  works_steam_temperature: {kind: gauge, unit: degC, range: [0, 320], interval: 1 min}

steam_points:
  works_steam:
    phase: superheated               # or saturated, which needs no temperature
    mass: works_steam_mass
    pressure: works_steam_pressure
    temperature: works_steam_temperature

facilities:
  chp:
    fuel: [{meter: gas_in, fuel: gas}]
    grid_export: export
    # For the primary energy saving, give each burnt fuel a `category`, such as G10 for natural gas, and:
    # cogeneration: {technology: engine, built: 2020, voltage: 20 kV, ambient: 10 degC, capacity: 2 MW}

customers:
  works:
    scenario: 1                      # its row of AM0048 table 2
    electricity:
      supplied: {chp: works_power}
      # self_generated: a meter, if the customer still makes some itself
      equipment:                     # what it had before the project; this caps what earns credit
        - {name: Generator, capacity: 4 MW, downtime: 600 h}
      history:                       # the three years before the project
        from_grid: 25000 MWh
        generated: [{fuel: fuel_oil, output: 60000 MWh, efficiency: 38 %}]
    steam:
      supplied: {chp: works_steam}
      equipment:
        - {name: Boiler, capacity: 25 t/h, downtime: 450 h, pressure: 9 barg, temperature: 200 degC}
      history:
        pressure: 9 barg
        temperature: 200 degC
        generated: [{fuel: fuel_oil, output: 420000 t, fuel_used: 34000 t}]

# Where live readings come from. Without sources, use `cogenledger import` or the API.
# `cogenledger probe` reads every point once and shows what it found.
# sources:
#   switchroom:
#     url: modbus-tcp://127.0.0.1:5020
#     devices:
#       - id: 1
#         points:
#           gas_in: {table: input, address: 72, type: float32, order: CDAB}
#       - id: 2
#         profile: eastron-sdm630
#         points: {export: export_energy}
#   field_broker:
#     url: mqtt://127.0.0.1:1883
#     points:
#       works_power: {topic: works/power, value: energy.total, time: ts}

# Where alerts are sent, as Apprise URLs. Without channels they show on the dashboard only.
# alerts:
#   channels:
#     shift: ${ALERT_URL}
