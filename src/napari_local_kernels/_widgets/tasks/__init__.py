"""What is computed off the GUI thread. It sees arrays, and never a layer or Qt."""
