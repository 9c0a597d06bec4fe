"""The route for the energy budget of a fish."""
