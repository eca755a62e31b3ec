"""Rolls a meter's readings up piece by piece, in bounded memory, with the result of one pass over all of them.

Hours are final only up to a settled place (see `metering.settled`). The roll-up then starts again from that place, and
drops the readings before it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cogenledger.errors import TooLargeError
from cogenledger.metering.hours import Hours, reach_us, roll_up, spans_left_out, without
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.settled import NEIGHBOURS, records_between, settled_places
from cogenledger.metering.spans import BRIDGED, DISPUTED, MEASURED, UNSETTLED, Span, clipped, merged
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, SECOND_US, Bools, Floats, Ints, from_us, hour_start_us
from cogenledger.plant.model import Plant

MAX_UNDECIDED = 10_000_000


@dataclass(frozen=True)
class MeterData:
    """A meter's hours in a range, with its flags and events as `spans`. `measured_until` may lie past the range."""

    series: Series
    spans: list[Span]
    measured_until: int


class ResumePoint(NamedTuple):
    """Where a roll-up can go on. No reading after `read_us` can change the hours before `final_us`.

    The hours from there on need the readings from `since_us`.
    """

    since_us: int
    final_us: int
    read_us: int
    measured_until: int


class StreamingRollUp:
    """Builds the hours from `start_us` to `end_us`, from readings that are fed to it in pieces.

    The readings begin at `since_us`, which is the start of a settled place, or `MIN_TIME_US` for all of them.
    """

    def __init__(
        self, plant: Plant, name: str, records: Records, start_us: int, end_us: int, since_us: int = MIN_TIME_US
    ) -> None:
        self._plant, self._name, self._records = plant, name, records
        self._meter = meter = plant.meters[name]
        self._start_us, self._end_us, self.since_us = start_us, end_us, since_us
        self._reach_us = reach_us(meter, plant.rules)
        self._left_out = spans_left_out(meter, records)
        self._times_us: Ints = np.empty(0, dtype=np.int64)
        self._values: Floats = np.empty(0)
        self._thinned: set[Span] = set()
        self._hours: list[Hours] = []
        self._spans: list[Span] = []
        self._final_us = self._measured_until = MIN_TIME_US
        self._next_try = 0
        #: The time of the last reading that it was fed.
        self.read_us = MIN_TIME_US

    def resume(self, point: ResumePoint) -> None:
        """Build only the hours after a point of an earlier roll-up. Call this before the first reading."""
        self.since_us, self._final_us, self.read_us, self._measured_until = point

    def resume_point(self) -> ResumePoint:
        """The latest point that the readings so far allow."""
        self._advance()
        self._next_try = 2 * len(self._times_us)
        return ResumePoint(self.since_us, self._final_us, self.read_us, self._measured_until)

    @property
    def has_enough(self) -> bool:
        """Whether no later reading can change the range, or show that a gap at its end has closed."""
        return self._measured_until >= self._end_us + self._meter.interval_s * SECOND_US

    def feed(self, times_us: Ints, values: Floats) -> None:
        """Take the next readings, in time order."""
        self.read_us = int(times_us.max(initial=self.read_us))
        times_us, values = without(times_us, values, self._left_out)
        if self._meter.kind == "counter" and len(times_us):
            keep = self._thin(times_us, values)
            times_us, values = times_us[keep], values[keep]
        self._times_us, self._values = np.append(self._times_us, times_us), np.append(self._values, values)
        if len(self._times_us) > min(self._next_try, MAX_UNDECIDED):
            self._advance()
            self._next_try = 2 * len(self._times_us)
        if len(self._times_us) > MAX_UNDECIDED:
            raise TooLargeError(
                f"{self._name} has more than {MAX_UNDECIDED:,} readings in a row that settle nothing, from "
                f"{from_us(self._times_us[0]):%Y-%m-%d}. Record a correction that excludes them."
            )

    def finish(self) -> MeterData:
        self._keep(*self._roll_up(MAX_TIME_US), MAX_TIME_US)
        hours = Hours(
            *(np.concatenate(column) for column in zip(*(vars(h).values() for h in self._hours), strict=True))
        )
        spans = merged(self._spans)
        series = Series.of(self._meter, hours, spans, self._records)
        return MeterData(
            series, sorted(each for each in spans if each.kind not in (MEASURED, DISPUTED)), self._measured_until
        )

    def _thin(self, times_us: Ints, values: Floats) -> Bools:
        """Which readings to keep. A register can stand still for years, and only the ends of that time are needed."""
        still = (values[1:] == values[:-1]) & (np.diff(times_us) <= round(self._meter.max_gap_s * SECOND_US))
        edges = [edge for each in self._left_out for edge in (each.start_us, each.end_us)]
        for index in np.searchsorted(times_us, edges + [each.time_us for each in self._records.exchanges]).tolist():
            still[max(index - 1, 0) : index + 1] = False
        keep, side = np.ones(len(values), dtype=bool), 2 * NEIGHBOURS
        so_far = np.append(0, np.cumsum(still))
        keep[side:-side] = so_far[2 * side :] - so_far[: -2 * side] < 2 * side
        ends = times_us[:-1][keep[:-1] & ~keep[1:]].tolist(), times_us[1:][~keep[:-1] & keep[1:]].tolist()
        self._thinned.update(Span(start, end, BRIDGED) for start, end in zip(*ends, strict=True))
        return keep

    def _roll_up(self, until_us: int) -> tuple[Hours, list[Span]]:
        records = records_between(self._records, self.since_us, until_us)
        return roll_up(self._plant, self._name, self._times_us, self._values, records)

    def _advance(self) -> None:
        times_us, values = self._times_us, self._values
        if len(times_us) <= 2 * NEIGHBOURS:
            return
        hours, spans = self._roll_up(int(times_us[-1]))
        places = settled_places(times_us, spans)
        lasting = places
        if self._meter.kind == "counter" and self._plant.roles.get(self._name) == "lowers":
            # A frozen register may yet catch up, and its jump is then spread from its last movement.
            lasting = places[values[places] > values[places - 1]]
        if not len(lasting):
            return
        final_us = hour_start_us(int(times_us[lasting[-1]]) - self._reach_us, self._plant.zone)
        if final_us > self._final_us:
            self._keep(hours, spans, final_us)
        if len(early := places[times_us[places] + self._reach_us <= self._final_us]):
            self._times_us, self._values = times_us[early[-1] - NEIGHBOURS :], values[early[-1] - NEIGHBOURS :]
            self.since_us = int(self._times_us[0])
            self._thinned = {each for each in self._thinned if each.start_us >= self.since_us}

    def _keep(self, hours: Hours, spans: list[Span], final_us: int) -> None:
        start_us, end_us = max(self._final_us, self._start_us), min(final_us, self._end_us)
        self._hours.append(hours.between(start_us, end_us))
        reported = [each for each in spans if each.kind != UNSETTLED and each not in self._thinned]
        self._spans += clipped(reported, start_us, end_us)
        measured = clipped((each for each in spans if each.kind == MEASURED), self._final_us, final_us)
        self._measured_until = max([self._measured_until, *(each.end_us for each in measured)])
        self._final_us = final_us
