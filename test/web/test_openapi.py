"""The OpenAPI file has what the code has. Replies are checked against it by every other test."""

import jsonschema
import pytest
import yaml
from support.console import OPENAPI, validate

from mapf_flow_ros.fleet import RequestState, RobotState
from mapf_flow_ros.flow.solve import OBJECTIVES, REFINEMENTS
from mapf_flow_ros.web.access import Access
from mapf_flow_ros.web.bodies import MOST_GOALS, MOVE_FIELDS
from mapf_flow_ros.web.console import build_application

SCHEMAS = OPENAPI["components"]["schemas"]


def test_it_is_served(untouched):
    assert yaml.safe_load(untouched.ask("GET", "/openapi.yaml").content) == OPENAPI


def test_it_has_every_route_and_no_other(untouched):
    routes = build_application(untouched.manager, Access(), None).router.routes()
    served = {(route.method.lower(), route.resource.canonical) for route in routes}
    described = {(method, path) for path, item in OPENAPI["paths"].items() for method in item}
    assert {route for route in described if route[0] != "parameters"} == {
        (method, path) for method, path in served if path.startswith("/api/") and method != "head"
    }


def test_it_has_the_code_s_fields_and_choices():
    move = SCHEMAS["Move"]["properties"]
    assert set(move) == set(MOVE_FIELDS)
    assert move["goals"]["maxItems"] == MOST_GOALS
    assert set(move["objective"]["enum"]) == set(OBJECTIVES)
    assert set(move["refine"]["enum"]) == set(REFINEMENTS)
    assert set(SCHEMAS["Robot"]["properties"]["state"]["enum"]) == set(map(str, RobotState))
    assert set(SCHEMAS["Request"]["properties"]["state"]["enum"]) == set(map(str, RequestState))


def test_its_examples_are_taken(fleet):
    media = OPENAPI["paths"]["/api/requests"]["post"]["requestBody"]["content"]["application/json"]
    assert len({fleet.submit(**example["value"]) for example in media["examples"].values()}) == 3


def test_a_reply_that_strays_from_it_would_be_noticed(untouched):
    robot, schema = untouched.robot("r0"), {"$ref": "#/components/schemas/Robot"}
    for strayed in ({**robot, "colour": "red"}, {**robot, "x": "1"}, {"name": "r0"}):
        with pytest.raises(jsonschema.ValidationError):
            validate(strayed, schema)
