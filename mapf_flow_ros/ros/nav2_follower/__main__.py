from mapf_flow_ros.ros.nav2_follower.node import main

main()
