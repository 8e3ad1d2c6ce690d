"""The compiled loops, with the tiles, threads and chunks in which they run."""
