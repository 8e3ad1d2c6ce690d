"""The public functions. Each checks its arguments, resolves its settings and runs them."""
