"""The public functions: arguments, axes, dtypes and lazy arrays."""
