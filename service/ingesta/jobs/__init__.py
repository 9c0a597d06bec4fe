"""Takes requests from arrival to a stored result."""
