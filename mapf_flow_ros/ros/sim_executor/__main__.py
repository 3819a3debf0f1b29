from mapf_flow_ros.ros.sim_executor.node import main

main()
