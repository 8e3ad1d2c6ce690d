"""A file or a folder, in chunks, through a method, to files. Nothing here parses or prints."""
