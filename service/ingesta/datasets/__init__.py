"""Deriving and joining data sets, and the input files of other models. Nothing here knows HTTP or SQL."""
