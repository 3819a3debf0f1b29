# Nav2's collision monitor, between each follower and its base:
# follower -> cmd_vel_unchecked -> fleet_collision_monitor -> cmd_vel
/**/fleet_collision_monitor:
  ros__parameters:
    cmd_vel_in_topic: cmd_vel_unchecked
    cmd_vel_out_topic: cmd_vel
    state_topic: collision_monitor_state
    base_frame_id: base_link
    odom_frame_id: odom
    transform_tolerance: 0.2
    # With no scan for this many seconds, the robot stops.
    source_timeout: 0.5

    # There is no stop zone. Robots pass and park closer than a useful one reaches, and a robot
    # with something in its stop zone can never leave.
    polygons: [body]
    body:
      type: circle
      radius: 0.22  # The planner's robot_radius.
      action_type: approach
      # At least max_speed / max_acceleration + reaction_time.
      time_before_collision: 1.5
      simulation_time_step: 0.05
      min_points: 3

    observation_sources: [scan]
    scan:
      type: scan
      topic: scan
