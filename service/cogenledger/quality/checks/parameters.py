"""Values in the plant file that cannot be true, and what they add to the emission reduction."""

from datetime import date

import numpy as np

from cogenledger.methodologies.calculation import Calculation
from cogenledger.methodologies.registry import methodology_of
from cogenledger.plant.document import key_name
from cogenledger.quality.doubts import Doubt
from cogenledger.quality.evidence import Evidence
from cogenledger.quality.parameters import ImplausibleParameter, implausible_parameters, with_likely_value

KIND = "implausible_parameter"


def subject_of(parameter: ImplausibleParameter) -> str:
    """It holds the value, so that an answer covers this value and no other."""
    return f"{key_name(parameter.path)}: {parameter.written}"


def priced(evidence: Evidence, calculation: Calculation, first: date) -> tuple[Calculation, list[Doubt]]:
    """The calculation with likely values in place of those that nobody has confirmed, and a doubt for each.

    The values are put right one after the other, so that two slips do not hold back the same tonnes.
    """
    answers = (each.data for each in evidence.answers if each.data["kind"] == KIND)
    confirmed = {each["subject"] for each in answers if each["action"] == "confirm"}
    days, doubts = calculation.days, []
    own = days.ordinals >= first.toordinal()
    reduction_t = calculation.daily(calculation.reduction)
    for parameter in implausible_parameters(evidence.plant):
        subject, likely = subject_of(parameter), calculation
        if plant := with_likely_value(calculation.plant, parameter):
            likely = methodology_of(plant).calculate(plant, days, calculation.series)
            lowered_t = reduction_t + likely.daily(likely.reduction) - calculation.daily(calculation.reduction)
        else:
            in_force = (days.ordinals >= parameter.first.toordinal()) & (days.ordinals <= parameter.last.toordinal())
            lowered_t = np.where(in_force, np.minimum(reduction_t, 0.0), reduction_t)
        message = f"{key_name(parameter.path) or 'The plant file'}: {parameter.message}"
        tonnes = np.maximum(reduction_t - lowered_t, 0.0)[own]
        doubts.append(Doubt(KIND, subject, [], first, tonnes, message, estimated=False))
        if subject not in confirmed:
            calculation, reduction_t = likely, lowered_t
    return calculation, doubts
