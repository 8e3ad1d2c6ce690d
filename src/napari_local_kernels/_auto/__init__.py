"""Choose settings from the noisy image alone."""
