"""What a whole stock eats."""
