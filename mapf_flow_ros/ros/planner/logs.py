"""Passes what the package logs through `logging` on to a node's own log."""

import logging

from rclpy.node import Node


class _ToNode(logging.Handler):
    def __init__(self, node: Node):
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        # rclpy ties each line of code to one severity.
        if record.levelno >= logging.ERROR:
            self._logger.error(self.format(record))
        elif record.levelno >= logging.WARNING:
            self._logger.warning(self.format(record))
        else:
            self._logger.info(self.format(record))


def forward_logs(node: Node) -> None:
    logger = logging.getLogger("mapf_flow_ros")
    logger.handlers, logger.propagate = [_ToNode(node)], False
    logger.setLevel(logging.INFO)
