"""Routes on the fleet's clock, and the search for a way between them."""
