"""Find an image's layout and its starting settings, in the same way for every front end."""
