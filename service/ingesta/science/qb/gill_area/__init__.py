"""Gill area as a check that the shape of the caudal fin stands for activity."""
