"""`mapf-flow doctor`. Only `listener` needs ROS; the rest judges what it heard."""
