"""The curves that a robot could drive, with no thought of when."""
