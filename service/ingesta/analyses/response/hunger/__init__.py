"""The routes that fit the hunger model and predict from it."""
