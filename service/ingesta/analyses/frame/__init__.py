"""What every analysis shares: the request, the result, and the run between them."""
