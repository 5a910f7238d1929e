"""The protocol's times, derived from the scenario so that they suit any scale and radio."""

import math
from typing import NamedTuple

from ..motion.time_grid import snap
from .scenario import Scenario

# The chance that lost messages alone make a healthy vehicle look silent, for each heartbeat.
_FALSE_SILENCE = 1e-9
_FEWEST_MISSED, _MOST_MISSED = 3, 200
# In seconds. Radios and processors are no faster for small cars.
_SHORTEST_HEARTBEAT, _LONGEST_HEARTBEAT = 0.1, 0.4
_BASE_LEAD = 0.1
# In rear-end headways, or in times from rest to full speed where that is longer.
_PATIENT_HEADWAYS, _PATIENT_RUN_UPS = 8, 3
# s. Many people cross against the signal after the first, so only long crossings get more.
_USUAL_KERB_WAIT, _LONGEST_KERB_WAIT = 30.0, 60.0
_SLOW_WALK = 0.6 / 1.8  # vehicle widths a second


class Timing(NamedTuple):
    """Seconds. `retry` is the wait before a message is repeated; see Protocol for the rest."""

    heartbeat: float
    silence: float
    lead: float
    notice: float
    reaction: float
    retry: float
    patience: float
    kerb_wait: float

    @property
    def entry_patience(self) -> float:
        """The wait off the map, after which a lane is kept for a vehicle until it fits."""
        return self.patience / 4


def timing_of(scenario: Scenario) -> Timing:
    """Return the scenario's protocol times, with defaults where it sets none."""
    given, radio, headway = scenario.protocol, scenario.radio, scenario.headway.rear_end
    one_way = radio.delay + radio.jitter
    loss = radio.total_loss
    usual = headway / (10 if loss else 5)
    heartbeat = given.heartbeat or min(max(usual, _SHORTEST_HEARTBEAT), _LONGEST_HEARTBEAT)
    missed = _FEWEST_MISSED
    if 0 < loss < 1:
        needed = math.ceil(math.log(_FALSE_SILENCE) / math.log(loss))
        missed = min(max(missed, needed), _MOST_MISSED)
    silence = given.silence or (missed + 0.5) * heartbeat + one_way
    retry = heartbeat / 4
    repeats = 10 * loss * retry
    lead = given.lead or _BASE_LEAD + 2 * one_way + repeats + 2 * scenario.margins.clock
    notice = given.notice or 2 * heartbeat + 4 * lead
    reaction = given.reaction or min(headway / 8 + 2 * one_way, headway / 4)
    run_up = scenario.limits.v_max / scenario.limits.u_max
    patience = given.patience or max(_PATIENT_HEADWAYS * headway, _PATIENT_RUN_UPS * run_up)
    waits = patience, given.kerb_wait or _kerb_wait(scenario)
    return Timing(*map(snap, (heartbeat, silence, lead, notice, reaction, retry, *waits)))


def _kerb_wait(scenario: Scenario) -> float:
    """Return enough for a slow walk over the longest crossing, and as long again for vehicles."""
    longest = max((crosswalk.line.length for crosswalk in scenario.crossings), default=0.0)
    walk = longest / (_SLOW_WALK * scenario.vehicle.width)
    return min(max(2 * walk, _USUAL_KERB_WAIT), _LONGEST_KERB_WAIT)
