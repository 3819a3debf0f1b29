"""Files: maps, scenarios, route graphs, CSV, plans and pictures."""
