"""The points of one request give the same readings together as one by one."""

import random
from collections import Counter
from typing import get_args

from cogenledger_collectors.modbus.blocks import span
from cogenledger_collectors.modbus.decode import Field, size_bytes
from cogenledger_collectors.modbus.plan import Qualifier, RegisterPoint
from cogenledger_collectors.modbus.settings import Order, RegisterType
from cogenledger_collectors.modbus.values import BlockValues
from cogenledger_collectors.plan import Scaling
from cogenledger_collectors.readings import NoReadingError

WORDS = [b"\0\0", b"\0\1", b"\xff\xff", b"\x7f\xff", b"\x80\0", b"\x7f\x80", b"\x12\x34", b"\x42\x9b"]
SCALINGS = [Scaling(), Scaling.of(0.1), Scaling.of(-3.6, 273.15), Scaling.of(1e280)]


def random_points(chance):
    """With holes, overlaps, mixed orders, split totals and status registers."""
    address, usual, width = 10, chance.choice(get_args(Order)), chance.choice([2, 2, 4])
    kinds = [kind for kind in get_args(RegisterType) if size_bytes(kind) % width == 0]
    for number in range(chance.randint(1, 6)):
        order = usual if chance.random() < 0.8 else chance.choice(get_args(Order))
        field = Field.with_markers(address, chance.choice(kinds), order, chance.choice([None, [], [1]]), width)
        terms = ((field, chance.choice(SCALINGS)),) * chance.choice([1, 1, 1, 2])
        status = Qualifier("good_if", "holding", Field(address, "uint32", register_bytes=width), mask=1, good=(0,))
        yield RegisterPoint(f"m{number}", "kW", 1, "holding", terms, (status,) * (chance.random() < 0.1))
        address += field.words + chance.choice([0, 0, 3, -1])


def test_together_as_one_by_one():
    chance, outcomes = random.Random(0), Counter()
    for _ in range(3000):
        points = tuple(random_points(chance))
        start, count = span(points)
        data = b"".join(chance.choices(WORDS, k=count * points[0].register_bytes // 2))
        values, problems = {}, []
        for point in points:
            try:
                values[point.meter] = point.value(data, start)
            except NoReadingError as error:
                problems.append((str(error), point.meter))
        failures = []
        readings = BlockValues(points).readings(data, None, "now", lambda *each, to=failures: to.append(each))
        assert sorted((each["meter"], each["value"]) for each in readings) == sorted(values.items())
        assert failures == problems
        outcomes[bool(problems)] += 1
    assert min(outcomes[True], outcomes[False]) > 500
