from mapf_flow_ros.ros.follower.node import main

main()
