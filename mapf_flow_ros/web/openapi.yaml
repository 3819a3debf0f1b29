openapi: 3.1.0
info:
  title: The mapf_flow_ros console
  version: "1"
  description: |
    Watch and command a fleet. Lengths are in metres, angles in radians and times in seconds, in
    the map's frame.

    Every refusal has the body `Refusal`. Any route may answer 401 (the token is missing or wrong),
    403 (a foreign `Host` or `Origin`, or a command to a read-only console) or 503 (the fleet did
    not answer). A body is at most 1 MiB of JSON, with no unknown field. A field that is null is
    taken as left out.
  license: {name: Apache-2.0, identifier: Apache-2.0}
servers:
  - url: /
security: [{}, {bearer: []}, {query: []}]

paths:
  /api/state:
    get:
      operationId: getState
      summary: The robots, the requests that run, and the last that ended.
      responses:
        "200":
          description: The state.
          content: {application/json: {schema: {$ref: "#/components/schemas/State"}}}
        default: {$ref: "#/components/responses/Refused"}

  /api/requests:
    post:
      operationId: submitRequest
      summary: Send robots to goals, or only plan that.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/Move"}
            examples:
              goals: {value: {goals: [[2, 1], [3, 1]], robots: [r0, r1]}}
              shape: {value: {shape: grid, center: [4, 2], spacing: 0.9, dry_run: true}}
              cover: {value: {goals: [[5, 2]], cover: true, hold_seconds: 2}}
      responses:
        "202":
          description: Taken on. If planning then finds no way, the request ends with an error.
          content: {application/json: {schema: {$ref: "#/components/schemas/Id"}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "422": {$ref: "#/components/responses/Wrong"}
        "429":
          description: The queue is full.
          content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
        default: {$ref: "#/components/responses/Refused"}

  /api/requests/{id}:
    parameters: [{$ref: "#/components/parameters/Id"}]
    get:
      operationId: getRequest
      summary: One request, with its latest plan.
      responses:
        "200":
          description: The request.
          content: {application/json: {schema: {$ref: "#/components/schemas/RequestWithPlan"}}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}
    delete:
      operationId: cancelRequest
      summary: Cancel a request. Its robots brake.
      responses:
        "200":
          description: "`cancelled` is false if it had already ended."
          content:
            application/json:
              schema:
                type: object
                required: [id, cancelled]
                properties: {id: {type: integer}, cancelled: {type: boolean}}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}

  /api/stop:
    post:
      operationId: stop
      summary: End every request, and brake every robot.
      description: A command that is still waiting for its turn is refused with 409.
      responses:
        "200": {$ref: "#/components/responses/Done"}
        default: {$ref: "#/components/responses/Refused"}

  /api/confirm_pose:
    post:
      operationId: confirmPose
      summary: Say that a robot whose pose leapt truly stands at its pose.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [robot]
              additionalProperties: false
              properties: {robot: {$ref: "#/components/schemas/Name"}}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "400": {$ref: "#/components/responses/Malformed"}
        "422": {$ref: "#/components/responses/Wrong"}
        default: {$ref: "#/components/responses/Refused"}

  /api/setup:
    get:
      operationId: getSetup
      summary: "What seldom changes: the map's place, the robots' size and the shapes."
      responses:
        "200":
          description: The setup.
          content: {application/json: {schema: {$ref: "#/components/schemas/Setup"}}}
        default: {$ref: "#/components/responses/Refused"}

  /api/map.png:
    get:
      operationId: getMap
      summary: The map's picture, at most 4,096 pixels a side.
      responses:
        "200":
          description: White is floor, black an obstacle's face, and grey what lies behind that.
          content: {image/png: {}}
        default: {$ref: "#/components/responses/Refused"}

  /api/shapes/{name}:
    get:
      operationId: getShape
      summary: A formation's goals about the origin, with the closest 1 m apart.
      parameters:
        - {name: name, in: path, required: true, schema: {type: string}}
        - name: count
          in: query
          required: true
          description: The number of robots. A named formation has its own.
          schema: {type: integer, minimum: 1, maximum: 10000}
      responses:
        "200":
          description: The goals.
          content:
            application/json:
              schema:
                type: object
                required: [goals]
                properties: {goals: {type: array, items: {$ref: "#/components/schemas/Pose"}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}

  /api/live:
    get:
      operationId: watch
      summary: A WebSocket that sends a `Frame` ten times a second.
      description: |
        It takes no messages. A client that reads slowly gets fewer frames, and misses no change
        that still holds. One that reads nothing for 10 s is dropped. The 65th gets a 503.
      responses:
        "101":
          description: Each message is a frame.
          content: {application/json: {schema: {$ref: "#/components/schemas/Frame"}}}
        "400": {$ref: "#/components/responses/Malformed"}
        default: {$ref: "#/components/responses/Refused"}

  /api/simulation/stalls:
    post:
      operationId: stall
      summary: Cut the motors of simulated robots for a while.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [robots, seconds]
              additionalProperties: false
              properties:
                robots: {$ref: "#/components/schemas/Names"}
                seconds: {type: number, exclusiveMinimum: 0}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "400": {$ref: "#/components/responses/Malformed"}
        "404": {$ref: "#/components/responses/Unknown"}
        "422": {$ref: "#/components/responses/Wrong"}
        default: {$ref: "#/components/responses/Refused"}

  /api/simulation/boxes:
    post:
      operationId: dropBox
      summary: Drop a square box, which simulated robots see only by their lidar. At most 100.
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [x, y]
              additionalProperties: false
              properties:
                x: {type: number}
                y: {type: number}
                size: {type: number, exclusiveMinimum: 0, default: 0.5}
      responses:
        "201":
          description: Dropped.
          content: {application/json: {schema: {$ref: "#/components/schemas/Id"}}}
        "400": {$ref: "#/components/responses/Malformed"}
        "404": {$ref: "#/components/responses/Unknown"}
        "422": {$ref: "#/components/responses/Wrong"}
        default: {$ref: "#/components/responses/Refused"}

  /api/simulation/boxes/{id}:
    delete:
      operationId: removeBox
      summary: Take a box away.
      parameters: [{$ref: "#/components/parameters/Id"}]
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "404": {$ref: "#/components/responses/Unknown"}
        default: {$ref: "#/components/responses/Refused"}

components:
  securitySchemes:
    bearer: {type: http, scheme: bearer}
    query: {type: apiKey, in: query, name: token}

  parameters:
    Id: {name: id, in: path, required: true, schema: {type: integer}}

  responses:
    Done:
      description: Done.
      content: {application/json: {schema: {type: object}}}
    Malformed:
      description: Not JSON, or a field is unknown, missing or of the wrong kind.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
    TooLarge:
      description: More than 1 MiB, or more than 10,000 goals.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
    Wrong:
      description: Well formed, but wrong for this fleet and map, such as a goal off the map.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
    Unknown:
      description: There is no such thing, or the fleet is not simulated.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}
    Refused:
      description: Any other refusal.
      content: {application/json: {schema: {$ref: "#/components/schemas/Refusal"}}}

  schemas:
    Id: {type: object, required: [id], properties: {id: {type: integer}}}
    Name: {type: string, minLength: 1, maxLength: 256}
    Names: {type: array, minItems: 1, items: {$ref: "#/components/schemas/Name"}}
    Texts: {type: array, items: {type: string}}
    Point: {description: "[x, y]", type: array, items: {type: number}, minItems: 2, maxItems: 2}
    Points: {type: array, items: {$ref: "#/components/schemas/Point"}}
    Pose:
      description: "[x, y] or [x, y, yaw]"
      type: array
      items: {type: number}
      minItems: 2
      maxItems: 3
    Route:
      description: Rows of [x, y, metres along the route], thinned for drawing.
      type: array
      minItems: 1
      items: {type: array, items: {type: number}, minItems: 3, maxItems: 3}

    Move:
      type: object
      additionalProperties: false
      oneOf: [{required: [goals]}, {required: [shape]}]
      properties:
        goals: {type: array, minItems: 1, maxItems: 10000, items: {$ref: "#/components/schemas/Pose"}}
        shape: {type: string, description: "line, grid, circle, wedge, or a named formation."}
        center: {$ref: "#/components/schemas/Pose", description: "The shape's centre and turn."}
        spacing: {type: number, exclusiveMinimum: 0, description: "Between the shape's closest goals."}
        robots: {$ref: "#/components/schemas/Names", description: "The robots to move. Default: all."}
        dry_run: {type: boolean, description: "Plan, and move nothing."}
        use_yaw: {type: boolean, description: "End at the goals' headings."}
        labelled: {type: boolean, description: Send robot i to goal i.}
        robot_teams: {$ref: "#/components/schemas/Names", description: A team for each robot.}
        goal_teams: {$ref: "#/components/schemas/Names", description: A team for each goal.}
        goal_tolerance: {type: number, minimum: 0, description: How far a goal may be moved off a wall.}
        objective: {enum: [makespan, distance, total-time, feasible]}
        refine: {enum: [none, tidy, exact]}
        time_limit: {type: number, exclusiveMinimum: 0, description: Seconds that the search may take.}
        cover: {type: boolean, description: "Use idle robots only, and wait until there are enough."}
        priority: {type: integer, description: "Of requests that wait, the highest goes first."}
        hold_seconds: {type: number, minimum: 0, description: How long the robots stay on the goals.}

    Refusal:
      type: object
      required: [error_code, error_msg]
      properties:
        error_code: {type: integer, description: "The same codes as in ROS and Python. 0 is none."}
        error_msg: {type: string}
        error_robots: {$ref: "#/components/schemas/Texts", description: The robots at fault.}
        error_goals: {type: array, items: {type: integer}, description: Indices of the goals at fault.}
        error_place:
          description: Where the fault is, such as a gap that is too narrow.
          oneOf: [{$ref: "#/components/schemas/Point"}, {type: "null"}]

    Robot:
      type: object
      required: [name, x, y, yaw, state]
      properties:
        name: {type: string}
        x: {type: [number, "null"], description: Null until its first pose.}
        y: {type: [number, "null"]}
        yaw: {type: [number, "null"], description: Also null if its poses have no heading.}
        state:
          enum: [idle, moving, waiting, arrived, stopping, stuck, off_route, blocked, in_doubt, silent, removed]
        detail: {type: string, description: "What is wrong, in a sentence."}
        request: {type: integer, description: The request that has it.}
        progress: {type: number, description: How far along its route it is.}
        released: {type: number, description: How far along its route it may go.}
        waits_for: {type: string, description: The robot that holds it up.}
        reserved: {$ref: "#/components/schemas/Points", description: Other places where it may truly be.}
        needs_confirming: {type: boolean, description: "Its pose leapt: see /api/confirm_pose."}

    Request:
      type: object
      required:
        [id, state, stage, reason, dry_run, robots, goals, planned_seconds, executed_seconds, arrived,
         distance_remaining, replans, error_code, error_msg, error_robots, error_goals, error_place]
      properties:
        id: {type: integer}
        state: {enum: [queued, stopping, planning, moving, recovering, holding, ended]}
        stage: {type: string, description: "What the search is doing, while planning."}
        reason: {type: string, description: Why it waits.}
        dry_run: {type: boolean}
        robots: {$ref: "#/components/schemas/Texts"}
        goals: {$ref: "#/components/schemas/Points"}
        planned_seconds: {type: [number, "null"], description: The time of its latest plan.}
        executed_seconds: {type: number}
        arrived: {type: integer}
        distance_remaining: {type: number, description: Summed over its robots.}
        replans: {type: integer}
        error_code: {$ref: "#/components/schemas/Refusal/properties/error_code"}
        error_msg: {type: string}
        error_robots: {$ref: "#/components/schemas/Refusal/properties/error_robots"}
        error_goals: {$ref: "#/components/schemas/Refusal/properties/error_goals"}
        error_place: {$ref: "#/components/schemas/Refusal/properties/error_place"}

    RequestWithPlan:
      allOf: [{$ref: "#/components/schemas/Request"}]
      required: [plan]
      properties:
        plan:
          type: [object, "null"]
          required: [seconds, metres, warnings, routes]
          properties:
            seconds: {type: number}
            metres: {type: number, description: Summed over its robots.}
            warnings: {$ref: "#/components/schemas/Texts"}
            routes:
              type: array
              items:
                type: object
                required: [robot, goal, points]
                properties:
                  robot: {type: string}
                  goal: {type: [integer, "null"], description: Null for a spare robot.}
                  points: {$ref: "#/components/schemas/Route"}

    Simulation:
      description: Null unless the console simulates the robots.
      type: [object, "null"]
      required: [boxes, stalled]
      properties:
        stalled: {$ref: "#/components/schemas/Texts"}
        boxes:
          type: array
          items:
            type: object
            required: [id, x, y, size]
            properties: {id: {type: integer}, x: {type: number}, y: {type: number}, size: {type: number}}

    State:
      type: object
      required: [time, robots, requests, obstacles, warnings, simulation]
      properties:
        time: {type: number, description: On the fleet's clock.}
        robots: {type: array, items: {$ref: "#/components/schemas/Robot"}}
        requests: {type: array, items: {$ref: "#/components/schemas/Request"}}
        obstacles: {$ref: "#/components/schemas/Points", description: What robots saw that is not on the map.}
        warnings: {$ref: "#/components/schemas/Texts"}
        simulation: {$ref: "#/components/schemas/Simulation"}

    Setup:
      type: object
      required: [map, robot_radius, margin, shapes, named_shapes, read_only, simulated]
      properties:
        map:
          type: [object, "null"]
          required: [id, origin, width, height, bounds]
          properties:
            id: {type: string, description: Changes with the map.}
            origin: {$ref: "#/components/schemas/Pose", description: The picture's lower left corner.}
            width: {type: number, description: "Of the picture, in metres."}
            height: {type: number}
            bounds:
              description: "[left, bottom, right, top] round the free floor."
              type: array
              items: {type: number}
              minItems: 4
              maxItems: 4
        robot_radius: {type: number}
        margin: {type: number}
        shapes: {$ref: "#/components/schemas/Texts"}
        named_shapes: {$ref: "#/components/schemas/Texts", description: Those with goals of their own.}
        read_only: {type: boolean}
        simulated: {type: boolean}

    Frame:
      description: |
        The first has everything. Each later one has the time, and what has changed. In `routes` and
        `requests` that is single entries, of which one that is null is gone. Dry runs are left out.
      type: object
      required: [time]
      properties:
        time: {type: number}
        setup: {$ref: "#/components/schemas/Setup"}
        robots: {type: array, items: {$ref: "#/components/schemas/Robot"}}
        obstacles: {$ref: "#/components/schemas/Points"}
        warnings: {$ref: "#/components/schemas/Texts"}
        simulation: {$ref: "#/components/schemas/Simulation"}
        routes:
          description: By robot.
          type: object
          additionalProperties: {oneOf: [{$ref: "#/components/schemas/Route"}, {type: "null"}]}
        requests:
          description: By id.
          type: object
          additionalProperties: {oneOf: [{$ref: "#/components/schemas/Request"}, {type: "null"}]}
