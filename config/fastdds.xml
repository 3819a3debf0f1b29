<?xml version="1.0" encoding="UTF-8"?>
<!-- The nodes load this unless Fast DDS is given other profiles. Version 3.2 can crash in its type
     lookup when many nodes start at once. ROS matches topics by name, and has no need of that. -->
<dds xmlns="http://www.eprosima.com">
  <profiles>
    <participant profile_name="mapf_flow_ros" is_default_profile="true">
      <rtps>
        <propertiesPolicy>
          <properties>
            <property>
              <name>fastdds.type_propagation</name>
              <value>registration_only</value>
            </property>
          </properties>
        </propertiesPolicy>
      </rtps>
    </participant>
  </profiles>
</dds>
