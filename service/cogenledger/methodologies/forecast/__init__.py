"""A forecast of the crediting year's emission reduction (ER) and of its caps. It changes no tonne of the tally.

The rest of the year is simulated many times. `history` takes the past apart into the usual operation and what disturbed
it, `seasons` carries the usual operation forward, `factors` knows what the plant file says of the days to come, and
`year` applies the caps to each simulation and sums them up.
"""
