# What to decide for your own fleet. Copy this file, and give it to fleet.launch.py as params_file.
/**:
  ros__parameters:
    # Poses must be in the map's frame. With AMCL or SLAM that is tf_namespaced or tf.
    pose_source: odom
    base_frame: base_link
    # true if the base wants TwistStamped. Nav2's collision monitor reads this name too.
    enable_stamped_cmd_vel: false

/**/planner:
  ros__parameters:
    robot_radius: 0.22
    # At least the error of your localisation, plus how far a robot strays from its route.
    margin: 0.05
    speed: 0.5

/**/follower:
  ros__parameters:
    drive: unicycle
    max_speed: 0.5
    # Safety rests on these two: the base must brake at least this hard, and react this soon.
    max_acceleration: 0.5
    reaction_time: 0.3
    max_turn_rate: 1.5
    max_turn_acceleration: 3.0
