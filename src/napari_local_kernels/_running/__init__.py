"""Apply settings to an image: plan for its shape, then run in chunks, at once or lazily."""
