"""Choice among prey."""
