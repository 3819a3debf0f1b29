# Add these to each robot's Nav2 parameters, and the names to its lists of plugins. With them a robot
# should keep within the tracking_error of nav2_fleet.yaml. docs/guides/nav2.md explains why.
controller_server:
  ros__parameters:
    controller_frequency: 20.0
    controller_plugins: [FleetPath]
    goal_checker_plugins: [fleet_goal_checker]
    progress_checker_plugins: [fleet_progress_checker]

    FleetPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      desired_linear_vel: 0.5
      # It cuts a corner in proportion to this.
      lookahead_dist: 0.25
      use_velocity_scaled_lookahead_dist: false
      # It turns on the spot before it sets off, where it would otherwise swing wide.
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.35
      rotate_to_heading_angular_vel: 1.0
      # It brakes a turn by this with no regard to lag, so give half of what the base can do.
      max_angular_accel: 1.5
      allow_reversing: false
      use_regulated_linear_velocity_scaling: true
      regulated_linear_scaling_min_radius: 0.9
      regulated_linear_scaling_min_speed: 0.2
      # It must come to rest by the end of a path, which is the end of what is released.
      approach_velocity_scaling_dist: 0.6
      min_approach_linear_velocity: 0.05
      use_collision_detection: true
      # Once at the end it only turns, though its pose may drift meanwhile.
      stateful: true

    # SimpleGoalChecker lets go of a robot that still turns, which then swings past its goal's yaw.
    fleet_goal_checker:
      plugin: nav2_controller::StoppedGoalChecker
      rot_stopped_velocity: 0.2
      trans_stopped_velocity: 0.1
      xy_goal_tolerance: 0.03
      yaw_goal_tolerance: 0.1
      stateful: true

    # A robot in a queue moves a little at a time, and a longer path does not reset this checker.
    # A turn on the spot counts too.
    fleet_progress_checker:
      plugin: nav2_controller::PoseProgressChecker
      required_movement_radius: 0.05
      required_movement_angle: 0.5
      movement_time_allowance: 10.0
