"""The routes that fit a functional response to one prey and predict from it."""
