"""The `follower` node: drives one robot through `cmd_vel`."""
