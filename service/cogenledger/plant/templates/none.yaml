# A plant that only meters: readings, aggregates and alerts, with no tally. Every value here is invented.
# Quantities carry their unit. `cogenledger check` validates this file.
name: My plant
timezone: Europe/Berlin              # an IANA name; days and months are local ones

meters:
  # counter: a register that adds up. max_rate is the fastest that it can truly rise.
  export: {kind: counter, unit: kWh, interval: 1 min, max_rate: 20 MW}
  # rate: a flow or a power. gauge: a temperature or a pressure. amount: the quantity of one interval.
  power: {kind: rate, unit: kW, interval: 1 min, max_rate: 20 MW}

# For efficiency and each customer's CO2, add meters of fuel and heat above, and say what they measure:
# fuels:
#   gas: {ncv: 36.2 MJ/Nm3, co2: 56.1 t/TJ, category: G10}
# facilities:
#   chp:
#     fuel: [{meter: gas_in, fuel: gas}]
#     grid_export: export
#     cogeneration: {technology: engine, built: 2020, voltage: 20 kV, ambient: 10 degC, generated: power}
# customers:
#   town:
#     hot_water: {supplied: {chp: town_heat}}

# Where live readings come from. Without sources, use `cogenledger import` or the API.
# `cogenledger probe` reads every point once and shows what it found.
# sources:
#   switchroom:
#     url: modbus-tcp://127.0.0.1:5020
#     devices:
#       - id: 1
#         points:
#           export: {table: input, address: 74, type: float32, order: ABCD}

# Where alerts are sent, as Apprise URLs. Without channels they show on the dashboard only.
# alerts:
#   channels:
#     shift: ${ALERT_URL}
