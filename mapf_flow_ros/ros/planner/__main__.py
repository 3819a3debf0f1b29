from mapf_flow_ros.ros.planner.node import main

main()
