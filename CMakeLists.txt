# The one build: colcon runs it directly, and pip runs it through setup.py.
cmake_minimum_required(VERSION 3.21)
project(mapf_flow_ros C CXX)
option(MAPF_FLOW_ROS "Generate the ROS interfaces and install the nodes" ON)
option(MAPF_FLOW_WHEEL "setuptools installs the Python sources and mapf-flow" OFF)

if(MAPF_FLOW_ROS)
  find_package(ament_cmake REQUIRED)
  include(cmake/interfaces.cmake)
endif()
find_package(Python3 REQUIRED COMPONENTS Interpreter Development.Module)
set(package_dir "${PYTHON_INSTALL_DIR}/${PROJECT_NAME}")
include(cmake/kernels.cmake)
install(DIRECTORY config launch DESTINATION share/${PROJECT_NAME} PATTERN "*.pyc" EXCLUDE)

if(MAPF_FLOW_WHEEL)
  # A wheel does not know where it will be installed. This is both shell and Python.
  set(shebang "#!/bin/sh\n'''exec' \"$(dirname \"$0\")/../../bin/python3\" \"$0\" \"$@\"\n'''")
else()
  set(shebang "#!${Python3_EXECUTABLE}")
endif()
function(install_entry_point name module destination interrupted_status)
  configure_file(cmake/entry_point.in "entry_points/${name}" @ONLY
    FILE_PERMISSIONS OWNER_READ OWNER_WRITE OWNER_EXECUTE GROUP_READ GROUP_EXECUTE
                     WORLD_READ WORLD_EXECUTE)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/entry_points/${name}" DESTINATION ${destination})
endfunction()

if(NOT MAPF_FLOW_WHEEL)
  # rosidl installs an empty __init__.py. Make its copy ours, so that neither the order of
  # installing nor time stamps matter.
  configure_file(${PROJECT_NAME}/__init__.py
    "rosidl_generator_py/${PROJECT_NAME}/__init__.py" COPYONLY)
  # What is excluded is left in the checkout by `pip install -e .`.
  install(DIRECTORY ${PROJECT_NAME}/ DESTINATION "${package_dir}"
    PATTERN "*.pyc" EXCLUDE PATTERN "*.so" EXCLUDE
    PATTERN "msg/*" EXCLUDE PATTERN "srv/*" EXCLUDE PATTERN "action/*" EXCLUDE)
  install_entry_point(mapf-flow cli.main bin 130)
endif()

if(MAPF_FLOW_ROS)
  foreach(node planner sim_executor follower nav2_follower gazebo_bridge)
    install_entry_point(${node} ros.${node}.node lib/${PROJECT_NAME} 0)
  endforeach()
  foreach(node map_publisher clock_thinner)
    install_entry_point(${node} ros.${node} lib/${PROJECT_NAME} 0)
  endforeach()
  if(BUILD_TESTING)
    find_package(ament_cmake_pytest REQUIRED)
    # Not from the source folder, where Python would import the package uncompiled.
    ament_add_pytest_test(pytest test TIMEOUT 1800 WORKING_DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}")
  endif()
  ament_export_dependencies(rosidl_default_runtime)
  ament_package()
endif()
