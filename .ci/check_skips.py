"""check_skips.py JUNIT_XML: fails if a test was skipped for want of something that CI installs."""

import sys
from xml.etree import ElementTree

# What no registry has, the public maps, and a right that a container may not give.
EXCUSES = ("launch_testing", "tf2_ros", "MAPF_FLOW_DATA", "network namespace")

unexcused = [
    f"{case.get('classname')} {case.get('name')}: {skip.text}"
    for case in ElementTree.parse(sys.argv[1]).iter("testcase")
    for skip in case.iter("skipped")
    if not any(excuse in (skip.text or "") for excuse in EXCUSES)
]
if unexcused:
    sys.exit("\n".join(["These tests must not be skipped in CI:", *unexcused]))
