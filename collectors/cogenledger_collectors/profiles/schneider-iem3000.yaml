device: Schneider Electric iEM3000 series electricity meter
source: >-
  Two sources that agree on all three points, the driver volkszaehler/mbmd and AGG Software's register map of the
  iEM3100 and iEM3200. The configuration htvekov/iem3155_esphome agrees on the power, the table and the counting from
  zero. Not tried on a device.
table: holding
# The register map counts from one: 3060, 3204 and 3208. The maker's manual DOCA0005EN-04 (page 61) gives no export
# total for the iEM3150, iEM3250 and iEM3350.
points:
  power: {address: 3059, type: float32, unit: kW}
  import_energy: {address: 3203, type: int64, unit: Wh}
  export_energy: {address: 3207, type: int64, unit: Wh}
