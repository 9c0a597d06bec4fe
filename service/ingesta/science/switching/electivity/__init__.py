"""Indices of electivity, which compare the diet with the environment."""
