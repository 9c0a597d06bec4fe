"""Whether older food puts a fish off feeding."""
