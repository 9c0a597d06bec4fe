"""The route that fits a functional response to several prey."""
