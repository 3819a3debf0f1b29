"""Where the robots are, from topics or TF."""
