"""The command ``local-kernels``."""
