"""The vehicle node on a real car's computer."""

from launch import LaunchDescription
from launch.actions import OpaqueFunction
from launch_ros.actions import SetParametersFromFile

from cav_coordination.ros.cars.files import parameter_file, parameters_in
from cav_coordination.ros.launching import actions as launching
from cav_coordination.ros.launching.deployment import Process, namespace_of

ARGUMENTS = {
    **launching.SCENARIO_ARGUMENTS,
    **launching.REHEARSAL_ARGUMENTS,
    "scenario": ("scale_1_18", "A scenario with a testbed block; the same as the base station's."),
    "id": ("car1", "The car's id, which also names its namespace."),
    "params": ("", "The car's parameter file; by default, the package's config/car.yaml."),
    "wait_for_cars": (True, "Stand until all the scenario's cars have reported."),
    "start_stopped": (True, "Stand until `cav operator go`, or the car's `resume` service."),
}


def start(context):
    values = launching.values_of(ARGUMENTS, context)
    file = parameter_file(values["params"], "car.yaml")
    # The file may set the id, and the id chooses the file's sections.
    for _ in range(2):
        from_file = parameters_in(file, f"{namespace_of(values['id'])}/vehicle")
        values = launching.values_of(ARGUMENTS, context, {"id": values["id"], **from_file})
    del values["params"]
    parameters = {**launching.take_choice(values).parameters(), **values, "drive": True}
    process = Process("vehicle", "vehicle", parameters, namespace_of(values["id"]))
    return [SetParametersFromFile(str(file)), launching.node_action(process)]


def generate_launch_description():
    return LaunchDescription([*launching.declare(ARGUMENTS), OpaqueFunction(function=start)])
