"""Binds the columns of a table to the roles of an analysis."""
