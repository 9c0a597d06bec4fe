"""Reads files into typed tables, and binds their columns to the roles of an analysis."""
