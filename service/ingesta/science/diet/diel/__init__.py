"""How the occurrence of a prey in stomachs changes through the day."""
