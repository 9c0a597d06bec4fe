"""The diet that gives the most energy in unit time, for a predator that meets prey one at a time."""
