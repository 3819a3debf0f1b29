"""What the searches for total time and for teams share. Each may be cut short at any time."""
