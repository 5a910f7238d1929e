<?xml version="1.0" encoding="UTF-8"?>
<!-- Fast DDS for the nodes, unless the user gives a profile. A process announces itself to 32 ports
     of each static peer, and every 3 s that would be more than all that a vehicle has to say.
     It uses no shared memory, whose health check can deafen a node for a third of a second. -->
<profiles>
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
    </transport_descriptor>
  </transport_descriptors>
  <participant profile_name="on_a_radio" is_default_profile="true">
    <rtps>
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports>
        <transport_id>udp</transport_id>
      </userTransports>
      <builtin>
        <discovery_config>
          <leaseDuration><sec>35</sec></leaseDuration>
          <leaseAnnouncement><sec>10</sec></leaseAnnouncement>
          <initialAnnouncements>
            <count>8</count>
            <period><sec>0</sec><nanosec>300000000</nanosec></period>
          </initialAnnouncements>
        </discovery_config>
      </builtin>
      <!-- Fast DDS 3 can crash a process while it looks up another's types. ROS does without. -->
      <propertiesPolicy>
        <properties>
          <property><name>fastdds.type_propagation</name><value>disabled</value></property>
        </properties>
      </propertiesPolicy>
    </rtps>
  </participant>
</profiles>
