# An invented plant under CDM AM0048, metered as real plants are. `cogenledger check` validates this file.
# An engine burns gas, and two boilers burn billed gas and coal. They supply a paper mill, a town and the grid.
name: Harbour cogeneration
timezone: Europe/Berlin
atmospheric_pressure: 101.3 kPa
methodology: AM0048
crediting_period: {start: 2026-01-01, years: 10}
gwp_ch4: 28
grid_factor: 0.75 t/MWh              # record each later year's factor on the dashboard, under Entries

fuels:
  gas:                               # a chromatograph gives its calorific value, which is weighted by the flow
    ncv: {meter: gas_ncv}
    co2: 56.1 t/TJ
    category: G10
    upstream_ch4: gas_western_europe
  billed_gas: {gcv: 40.5 MJ/Nm3, net_to_gross: 0.9, co2: 56.1 t/TJ, category: G10, upstream_ch4: gas_western_europe}
  coal: {ncv: 25 GJ/t, co2: 94.6 t/TJ, category: S1, upstream_ch4: coal_surface}   # recorded analyses replace these values
  fuel_oil: {ipcc: residual_fuel_oil}

# The physical meters. Only these take readings, calibrations and corrections.
meters:
  gas_m3:
    kind: counter
    unit: m3
    interval: 15 min
    max_rate: 800 m3/h
    description: Turbine meter, in actual cubic metres
    calibration: &every_two_years {last: 2025-12-10, every: 24 months, max_error: 1 %}
  # While a gauge is missing, gas counts at the unfavourable end of its range. So keep the ranges narrow.
  gas_pressure: {kind: gauge, unit: barg, range: [2, 5], interval: 15 min, calibration: *every_two_years}
  gas_temperature: {kind: gauge, unit: degC, range: [-10, 40], interval: 15 min, calibration: *every_two_years}
  gas_ncv: {kind: gauge, unit: MJ/Nm3, range: [32, 40], interval: 15 min, calibration: *every_two_years}
  boiler_gas: {kind: amount, unit: kWh, interval: 1 h, max_rate: 10 MW, description: From the supplier in gross kWh, calibration: *every_two_years}

  generator_main: &generator {kind: counter, unit: kWh, interval: 15 min, max_rate: 12 MW, calibration: *every_two_years}
  generator_backup: *generator
  auxiliaries: {kind: rate, unit: kW, interval: 15 min, max_rate: 800 kW, calibration: *every_two_years}
  feeder_1: &feeder {kind: counter, unit: kWh, interval: 15 min, max_rate: 4 MW, calibration: *every_two_years}
  feeder_2: *feeder

  hp_mass: &steam_mass {kind: rate, unit: t/h, interval: 15 min, max_rate: 15 t/h, calibration: *every_two_years}
  hp_pressure: {kind: gauge, unit: barg, range: [0, 25], interval: 15 min, calibration: *every_two_years}
  hp_temperature: {kind: gauge, unit: degC, range: [0, 350], interval: 15 min, calibration: *every_two_years}
  lp_mass: *steam_mass
  lp_pressure: {kind: gauge, unit: barg, range: [0, 6], interval: 15 min, calibration: *every_two_years}

  town_flow: {kind: rate, unit: m3/h, interval: 15 min, max_rate: 200 m3/h, calibration: *every_two_years}
  town_out: &water {kind: gauge, unit: degC, range: [0, 130], interval: 15 min, calibration: *every_two_years}
  town_back: *water

# These can be named wherever a meter can, and in each other.
calculated_meters:
  gas_in: {unit: Nm3, volume: gas_m3, pressure: gas_pressure, temperature: gas_temperature, compressibility: 0.99}
  generated: {unit: MWh, main: generator_main, backup: generator_backup, tolerance: 1 %}
  mill_power: {unit: MWh, add: [feeder_1, feeder_2]}
  # The export has no meter. The feeders therefore raise the emission reduction at the mill, and lower it here.
  export: {unit: MWh, add: [generated], subtract: [auxiliaries, mill_power]}
  town_heat:
    unit: GJ
    flow: town_flow
    flow_at: return                  # the pipe in which the flow meter sits
    supply_temperature: town_out
    return_temperature: town_back
    pressure: 6 bar

steam_points:
  high_pressure: {phase: superheated, mass: hp_mass, pressure: hp_pressure, temperature: hp_temperature}
  low_pressure: {phase: saturated, mass: lp_mass, pressure: lp_pressure}

facilities:
  chp:
    fuel:
      - {meter: gas_in, fuel: gas}
      - {meter: boiler_gas, fuel: billed_gas, basis: gross}
    # Coal has no meter. Record its deliveries and stock counts. Until then it counts at this rate.
    fuel_from_stock: [{fuel: coal, max_rate: 1 t/h}]
    grid_export: export
    # These two serve only the efficiency figures and the customers' shares of the CO2.
    cogeneration: {technology: engine, built: 2020, voltage: 20 kV, ambient: 10 degC, generated: generated, capacity: 10 MW}
    allocation: {electricity: 35 %, heat: 80 %}

customers:
  mill:
    electricity:
      supplied: {chp: mill_power}
      equipment: [{name: Generators, capacity: 7 MW, downtime: 600 h}]
      history:
        from_grid: 40000 MWh
        generated: [{fuel: fuel_oil, output: 90000 MWh, efficiency: 38 %}]
    steam:
      supplied: {chp: [high_pressure, low_pressure]}     # the cap applies to their total
      equipment: [{name: Boiler, capacity: 20 t/h, downtime: 450 h, pressure: 16 barg, temperature: 260 degC}]
      history:
        pressure: 16 barg
        temperature: 260 degC
        generated: [{fuel: fuel_oil, output: 400000 t, efficiency: 86 %}]
  town:
    hot_water:
      supplied: {chp: town_heat}
      equipment: [{name: Boiler house, capacity: 160 m3/h, downtime: 360 h, heat_content: 0.15 GJ/m3}]
      history:
        heat_content: 0.15 GJ/m3
        generated: [{fuel: fuel_oil, output: 2400000 m3, efficiency: 85 %}]
