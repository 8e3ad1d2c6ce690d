"""`Settings`, with its fields, files and presets; and `Layout`, which says which axis is what."""
