# Named formations. Each is a list of goals, [x, y] or [x, y, yaw], in metres and radians about
# the request's centre, with x along its heading. With no centre, they are map coordinates.
# A request's spacing scales a formation so that its two closest goals are that far apart.

diamond:
  - [1.8, 0.0]
  - [1.2, 0.6]
  - [0.6, 1.2]
  - [0.0, 1.8]
  - [-0.6, 1.2]
  - [-1.2, 0.6]
  - [-1.8, 0.0]
  - [-1.2, -0.6]
  - [-0.6, -1.2]
  - [0.0, -1.8]
  - [0.6, -1.2]
  - [1.2, -0.6]

arrow:
  - [2.0, 0.0]
  - [1.4, 0.6]
  - [1.4, -0.6]
  - [0.8, 1.2]
  - [0.8, -1.2]
  - [0.2, 1.8]
  - [0.2, -1.8]
  - [0.8, 0.0]
  - [0.1, 0.0]
  - [-0.6, 0.0]
  - [-1.3, 0.0]
  - [-2.0, 0.0]

# Two rows of six that face each other across an aisle.
dock:
  - [-2.0, 1.0, -1.5708]
  - [-1.2, 1.0, -1.5708]
  - [-0.4, 1.0, -1.5708]
  - [0.4, 1.0, -1.5708]
  - [1.2, 1.0, -1.5708]
  - [2.0, 1.0, -1.5708]
  - [-2.0, -1.0, 1.5708]
  - [-1.2, -1.0, 1.5708]
  - [-0.4, -1.0, 1.5708]
  - [0.4, -1.0, 1.5708]
  - [1.2, -1.0, 1.5708]
  - [2.0, -1.0, 1.5708]
