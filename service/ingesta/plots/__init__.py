"""Draws a result as a figure. Importing this is slow, so callers do it late."""
