from mapf_flow_ros.ros.gazebo_bridge.node import main

main()
