"""One module for each route, in a package for each family, on the shared frame."""
