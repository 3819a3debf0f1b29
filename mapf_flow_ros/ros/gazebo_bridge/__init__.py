"""The `gazebo_bridge` node: joins Gazebo to ROS where there is no `ros_gz_bridge`."""
