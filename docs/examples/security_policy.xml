<?xml version="1.0" encoding="UTF-8"?>
<!-- An SROS 2 policy for a test bed, with one junction or a network's areas. Repeat the /car1 enclave for each car.
     Put no comment between enclaves: SROS 2 takes it for one. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/base_station">
      <profiles>
        <profile ns="/" node="coordinator">
          <topics publish="ALLOW">
            <topic>/intersection/*</topic>
            <topic>/tf_static</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services reply="ALLOW">
            <service>/intersection/*</service>
            <service>/coordinator*/*</service>
            <service>/area*/coordinator/*</service>
            <service>/recorder/*</service>
            <service>/tracker/*</service>
            <service>/visualizer/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/car1">
      <profiles>
        <profile ns="/car1" node="vehicle">
          <topics publish="ALLOW">
            <topic>/intersection/radio/cars/up</topic>
            <topic>/intersection/area*/radio/cars/up</topic>
            <topic>/intersection/statuses</topic>
            <topic>/intersection/trips</topic>
            <topic>/tf</topic>
            <topic>/diagnostics</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/intersection/radio/cars/down/*</topic>
            <topic>/parameter_events</topic>
          </topics>
          <!-- All in its own namespace, for the car's motor driver and sensors too. -->
          <topics publish="ALLOW" subscribe="ALLOW">
            <topic>*</topic>
          </topics>
          <services reply="ALLOW">
            <service>*</service>
            <service>/doctor*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/motion_capture">
      <profiles>
        <profile ns="/" node="motion_capture">
          <topics publish="ALLOW">
            <topic>/*/pose</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/roadside">
      <profiles>
        <profile ns="/" node="roadside">
          <topics publish="ALLOW">
            <topic>/intersection/kerbs</topic>
            <topic>/intersection/area*/kerbs</topic>
            <topic>/intersection/tracks</topic>
            <topic>/intersection/area*/tracks</topic>
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/intersection/walk_signals</topic>
            <topic>/intersection/area*/walk_signals</topic>
            <topic>/intersection/lights</topic>
            <topic>/intersection/area*/lights</topic>
            <topic>/parameter_events</topic>
          </topics>
          <services reply="ALLOW">
            <service>~/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>

    <enclave path="/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics publish="ALLOW">
            <topic>/parameter_events</topic>
            <topic>/rosout</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>/*</topic>
          </topics>
          <services request="ALLOW">
            <service>/*</service>
          </services>
          <services reply="ALLOW">
            <service>/operator*/*</service>
            <service>/rviz*/*</service>
            <service>/transform_listener*/*</service>
            <service>/_ros2cli*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
