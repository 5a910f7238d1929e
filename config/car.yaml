# One car's wiring. Copy it, and give it to car.launch.py and to `cav doctor` as `params`.
/**:
  ros__parameters:
    pose_topic: pose            # relative names are in the car's namespace, as /car1/pose
    pose_type: pose_stamped     # or odometry
    pose_frame: map             # poses in any other frame are refused
    layout_origin:              # the layout's origin in that frame (m, m, rad)
      x: 0.0
      y: 0.0
      yaw: 0.0
    pose_offset:                # the measured point, from the rear bumper's middle; x is forward
      x: 0.0
      y: 0.0
      yaw: 0.0
    use_pose_stamp: true        # false if the sensor's clock is not this computer's
    pose_latency: 0.0           # seconds by which a pose is older than its stamp

    command_topic: cmd_vel
    command_type: twist         # or twist_stamped, or ackermann
    base_frame: base_link

    control:                    # any key of the scenario's testbed.control, for this car alone
      auto_resume: false        # a stopped car waits for `cav operator go`, not for your hand
