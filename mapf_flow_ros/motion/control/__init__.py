"""How one robot drives its route."""
