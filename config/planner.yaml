# The planner's parameters, with their defaults. docs/reference/parameters.md describes each.
# Copy this file, name your robots, and start the node with --ros-args --params-file FILE.
/**/planner:
  ros__parameters:
    # robots: [r0, r1]
    robot_radius: 0.22
    margin: 0.05
    speed: 1.0

    motion: steps
    drive: unicycle
    max_acceleration: 1.0
    max_turn_rate: 2.0
    max_turn_acceleration: 4.0
    reaction_time: 0.2

    concurrent: false
    step_aside: true
    queue_limit: 100
    queue_timeout: 600.0

    pose_source: odom
    pose_topic: ""
    base_frame: base_link
    # map_aliases: [world]

    blocked_from: 50
    unknown_is_free: false
    ignore_origin_yaw: false
    keepout_topic: ""
    route_graph: ""

    objective: makespan
    refine: tidy
    time_limit: 0.0
    formations_file: ""
    input_timeout: 2.0

    rate: 20.0
    arrival_tolerance: 0.1
    yaw_tolerance: 0.15
    route_tolerance: 0.15
    late_after: 1.0
    stuck_timeout: 10.0
    pose_timeout: 2.0
    rest_distance: 0.1
    rest_time: 0.5
    stop_timeout: 10.0

    max_replans: 3
    recover_timeout: 30.0
    confirm_idle_leaps: false
    obstacle_delay: 3.0
    obstacle_timeout: 60.0

    robot_topics: true
    tracking_error: 0.0
    stops_unheard: true

    display_rate: 5.0
    publish_paths: true

    console: false
    console_host: 127.0.0.1
    console_port: 8080
    console_read_only: false
    console_allowed_hosts: ""

    vda5050: ""
    vda5050_map_id: ""
    vda5050_ca_file: ""
    vda5050_tracking_error: 0.0
