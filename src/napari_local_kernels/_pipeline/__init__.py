"""Run a method on a file or a folder, in chunks. Nothing here parses options or prints."""
