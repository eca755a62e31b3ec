"""How well a plant turns fuel into electricity and heat, and whose CO2 that is. Nothing here bears on the tally.

This package is pure: it uses no database and no clock.
"""
