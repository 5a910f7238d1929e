"""A vehicle's phases, and every way from one to another. `Phase` says what each one means."""

from enum import Enum, auto

from ..messages import Phase

WAITING, HOLDING, CROSSING, HALTED, FAILED, DONE = Phase

ON_THE_MAP = (HOLDING, CROSSING, HALTED, FAILED)
ON_A_GRANT = (HOLDING, CROSSING)
UNGRANTED_STOP = (HALTED, FAILED)
ABLE = (WAITING, HOLDING, CROSSING, HALTED)


class Event(Enum):
    """What changes a vehicle's phase."""

    HOLD_GRANTED = auto()
    CROSSING_GRANTED = auto()
    STAYS_OFF = auto()  # it must stop, and its plan has not brought it onto the map yet
    BRAKES = auto()  # without a grant, for an alarm or for the operator's `stop --now`
    FAILS = auto()
    RECOVERS = auto()
    PUT_DOWN = auto()  # a car is found at rest on the map
    NEXT_LAP = auto()  # on a circuit, the rest of its grant is a hold on the next path
    LEAVES = auto()
    RESUMES = auto()  # in a new process, which must report the end of its trip again


# For each event: the phases in which it applies, and the phase that follows.
TRANSITIONS = {
    Event.HOLD_GRANTED: (ABLE, HOLDING),
    Event.CROSSING_GRANTED: (ABLE, CROSSING),
    Event.STAYS_OFF: (ABLE, WAITING),
    Event.BRAKES: (ON_A_GRANT, HALTED),
    Event.FAILS: ((*ON_A_GRANT, HALTED), FAILED),
    Event.RECOVERS: ((FAILED,), HALTED),
    Event.PUT_DOWN: ((WAITING,), HALTED),
    Event.NEXT_LAP: ((CROSSING,), HOLDING),
    Event.LEAVES: (ON_THE_MAP, DONE),
    Event.RESUMES: ((DONE,), CROSSING),
}


def after(phase: Phase, event: Event) -> Phase:
    """Return the phase that follows. An event that does not apply changes nothing."""
    sources, target = TRANSITIONS[event]
    return target if phase in sources else phase
