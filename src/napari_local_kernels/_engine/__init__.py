"""One compiled pass over the pair graph, in tiles, on threads."""
