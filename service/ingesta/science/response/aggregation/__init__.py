"""Whether predators gather where their prey are."""
