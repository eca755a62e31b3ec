"""A plant with one meter, into which the layouts of real exports are read."""

from functools import cache

from cogenledger.plant.loader import parse_plant

METERS = ("kind: amount, unit: kWh", "kind: amount, unit: kWh, stamp: start", "kind: rate, unit: kW")
HOURS = ",".join(f"{hour:02}:00" for hour in range(24))
NEM12 = "100,NEM12,202502150900,A,B\n200,NMI1,E1B1,1,E1,N1,M1,KWH,30,\n300,20250213," + "2," * 48


@cache
def plant(meter=METERS[0], interval="1 h", zone="Europe/Berlin"):
    return parse_plant(f"name: P\ntimezone: {zone}\nmeters:\n  grid: {{{meter}, interval: {interval}}}\n")


def total(result):
    return result.summary.meters[0].total
