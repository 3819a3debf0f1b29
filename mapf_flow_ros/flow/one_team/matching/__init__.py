"""Goals for robots that could pass through one another. The kernel inlines the `.pxd` files."""
