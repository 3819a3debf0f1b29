# What to decide for your own fleet. Copy this file, and give it to fleet.launch.py as params_file.
# `mapf-flow doctor --params-file FILE` checks it against the live robots.
/**:
  ros__parameters:
    # Poses must be in the map's frame. With AMCL or SLAM that is tf_namespaced or tf.
    pose_source: odom
    base_frame: base_link
    # true if the base wants TwistStamped. Nav2's collision monitor reads this name too.
    enable_stamped_cmd_vel: false
    # true with AMCL, if the map's origin has a yaw: AMCL does not turn the map by it.
    ignore_origin_yaw: false

    # The base. The planner times routes for these limits, and the followers keep within them.
    drive: unicycle
    max_turn_rate: 1.5
    max_turn_acceleration: 3.0
    # Safety rests on these two: the base must brake at least this hard, and react this soon.
    max_acceleration: 0.5
    reaction_time: 0.3

/**/planner:
  ros__parameters:
    # Of a disc about the turning centre that covers the largest robot.
    robot_radius: 0.22
    # The margin is at least twice the largest error of a pose: this one allows for 5 cm.
    margin: 0.1
    speed: 0.5
    motion: smooth
    concurrent: true

/**/follower:
  ros__parameters:
    max_speed: 0.5
    # Set it to scan, and the robot brakes for what is not on the map.
    scan_topic: ""
