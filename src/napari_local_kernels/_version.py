"""Apart from `__init__`, so that what records the version need not import the whole package."""

__version__ = "0.3.0"
