"""A cancel that comes at a chosen point of the work, whatever the machine's speed."""

import threading


class CancelsLater(threading.Event):
    def __init__(self, looks):
        super().__init__()
        self.left = looks

    def is_set(self):
        self.left -= 1
        return self.left < 0
