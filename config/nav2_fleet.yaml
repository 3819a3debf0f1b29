# For robots that Nav2 drives with the plugins of nav2_controller.yaml. fleet.launch.py reads this
# under follower:=nav2. Copy it, and give it as params_file.
/**/planner:
  ros__parameters:
    pose_source: tf_namespaced
    base_frame: base_link
    robot_radius: 0.22
    # Enough for poses that are up to 5 cm off, and for the tracking_error.
    margin: 0.125
    tracking_error: 0.05
    # If a nav2_follower dies, its robot still drives to the end of what was released.
    stops_unheard: false

    motion: smooth
    concurrent: true
    drive: unicycle
    speed: 0.5
    max_acceleration: 0.5
    max_turn_rate: 1.0
    max_turn_acceleration: 1.0
    # The controller needs about as long to stop as a follower with this reaction time.
    reaction_time: 0.7

/**/nav2_follower:
  ros__parameters:
    controller_id: FleetPath
    goal_checker_id: fleet_goal_checker
    progress_checker_id: fleet_progress_checker
