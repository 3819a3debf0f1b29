# For TurtleBot 3 robots under ROS 2 Jazzy, each started with `robot.launch.py namespace:=NAME` and
# localised by AMCL. The values are a Burger's. A Waffle's are in the comments.
#
# Run each follower on its robot. A TurtleBot 3 obeys its last command for ever, so it would drive
# on if the Wi-Fi to its follower dropped.
/**:
  ros__parameters:
    # All robots share /tf, and their frames bear their names: map -> r1/odom -> r1/base_footprint.
    pose_source: tf
    base_frame: base_footprint
    enable_stamped_cmd_vel: true
    ignore_origin_yaw: true

    drive: unicycle
    max_turn_rate: 0.85
    max_turn_acceleration: 3.0
    max_acceleration: 0.5
    # Odometry comes at 20 Hz, and the follower sends at 20 Hz. The rest is for TF and the motors.
    reaction_time: 0.3

/**/planner:
  ros__parameters:
    # The body lies behind the axle, so this is more than Nav2's 0.1. Waffle: 0.24.
    robot_radius: 0.125
    # The margin is at least twice the largest error of a pose: this one allows for 5 cm.
    margin: 0.1
    # In a turn at max_turn_rate, the outer wheel is then just within its top speed of 0.22 m/s.
    speed: 0.15  # Waffle: 0.135
    motion: smooth
    concurrent: true

/**/follower:
  ros__parameters:
    max_speed: 0.15  # Waffle: 0.135
    scan_topic: scan
    # The lidar turns about five times a second, and two lost scans are no fault.
    scan_timeout: 0.7
