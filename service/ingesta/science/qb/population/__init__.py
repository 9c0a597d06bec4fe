"""Q/B of an age-structured population, from its growth, mortality and conversion efficiency."""
