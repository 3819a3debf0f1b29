"""The `nav2_follower` node: drives one robot through its own Nav2 controller."""
