"""The route for the daily intake of each prey."""
