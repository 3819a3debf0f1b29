# Stands in for nav2_msgs, which has no wheel. support/nodes/nav2_interface.py builds it.
cmake_minimum_required(VERSION 3.21)
project(nav2_msgs C CXX)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(nav_msgs REQUIRED)
rosidl_generate_interfaces(${PROJECT_NAME} action/FollowPath.action DEPENDENCIES nav_msgs std_msgs)
include(../../../../cmake/ros_wheels.cmake)
ament_package()
