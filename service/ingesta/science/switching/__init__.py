"""Choice among prey: switching, electivity and the optimal diet."""
