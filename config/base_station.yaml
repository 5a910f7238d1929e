# The nodes of the base station. Give a copy to base_station.launch.py as `params`.
/**:
  ros__parameters:
    map_frame: map              # the frame of the layout, for RViz

# Hand-driven cars, in a scenario with `humans`. The other keys on poses in car.yaml work here too.
/**/tracker:
  ros__parameters:
    poses: ""                   # their topics, joined by commas, as /hand1/pose,/hand2/pose
    pose_offset:                # the measured point, from the rear bumper's middle; x is forward
      x: 0.0
      y: 0.0
      yaw: 0.0
