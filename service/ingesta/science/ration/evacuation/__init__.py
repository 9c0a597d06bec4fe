"""Rates of gastric evacuation, from experiments and from the field."""
