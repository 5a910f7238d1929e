"""Fuel and electricity, by SUMO's model of each vehicle's emission class."""

import tempfile
import xml.etree.ElementTree as ET
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....errors import InputError
from ....motion.trajectory import Floats
from ....scenario.reading.spelling import quoted
from ..fleet import ELECTRIC_CAR, Powertrain
from ..tools import SumoError, run_program, write_xml

# These models take a speed for that at the end of a second, where the others take it for the mean.
_BY_ENERGY_BALANCE = ("energy", "mmpevem")
_TOWN_SPEED = 10.0  # m/s, at which a gain in kinetic energy is priced


class Consumption(NamedTuple):
    """Each has a row for each vehicle: its grams of fuel, and its Wh of electricity."""

    used: Floats
    price: Floats  # of speeding up, for each m²/s² that is added to half its squared speed


def consumption(drives: Sequence[Floats], powertrains: Sequence[Powertrain]) -> Consumption:
    """A drive has rows of duration, mean speed and acceleration."""
    used, price = np.zeros((2, len(drives), 2))
    users = defaultdict(list)
    for vehicle, powertrain in enumerate(powertrains):
        users[powertrain].append(vehicle)
    for powertrain, vehicles in users.items():
        owners = np.repeat(vehicles, [len(drives[vehicle]) for vehicle in vehicles])
        rows = np.vstack([drives[vehicle] for vehicle in vehicles])
        states = np.vstack([[_TOWN_SPEED, 0.0], [_TOWN_SPEED, 1.0], rows[:, 1:].round(2)])
        distinct, index = np.unique(states, axis=0, return_inverse=True)
        rates = rates_of(distinct, powertrain)[index.ravel()]
        np.add.at(used, owners, rates[2:] * rows[:, :1])
        price[vehicles] = (rates[1] - rates[0]) / _TOWN_SPEED
    return Consumption(used, price)


def rates_of(states: Floats, powertrain: Powertrain) -> Floats:
    """Return grams and Wh per second, for rows of mean speed and acceleration."""
    speeds, accelerations = states.T
    if powertrain.emission_class.lower().startswith(_BY_ENERGY_BALANCE):
        # No speed in that second may be below 0. A gentler change has the same power.
        power = speeds * accelerations
        speeds = np.maximum(speeds, np.sqrt(abs(power) / 2))
        accelerations = power / np.maximum(speeds, 1e-9)
        speeds = np.maximum(speeds + accelerations / 2, 0.0)
    with tempfile.TemporaryDirectory() as name:
        directory, types = Path(name), ET.Element("additional")
        powertrain.add_type(types, id="measured")
        write_xml(types, directory / "type.xml")
        cycle = np.column_stack([np.arange(len(states)), speeds, accelerations])
        np.savetxt(directory / "cycle.csv", cycle, fmt="%.4f", delimiter=";")
        try:
            run_program(
                "emissionsDrivingCycle", directory, "-t", "cycle.csv", "-o", "rates.csv",
                "--additional-files", "type.xml", "--vtype", "measured",
                "--output.attributes", "fuel_abs,electricity_abs",
            )  # fmt: skip
        except SumoError as error:
            raise InputError(
                f"the emission class {quoted(powertrain.emission_class)} cannot be used; name one "
                f"of SUMO's, such as {ELECTRIC_CAR}. It says: {error.cause}"
            ) from None
        rates: Floats = np.loadtxt(directory / "rates.csv", delimiter=";", ndmin=2)[:, 1:]
    rates[:, 0] /= 1000
    # MMPEVEM has no figure beyond its motor's limits. The plainer model knows no limits.
    if (beyond := np.isnan(rates).any(axis=1)).any() and powertrain.emission_class != ELECTRIC_CAR:
        rates[beyond] = rates_of(states[beyond], powertrain._replace(emission_class=ELECTRIC_CAR))
    return rates
