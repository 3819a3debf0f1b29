"""Maximum flow over time. The kernel inlines the `.pxd` files beside it."""
