"""Data sets and results in Postgres."""
