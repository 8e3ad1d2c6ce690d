"""The work that runs off the GUI thread. It sees arrays, and never a layer or Qt."""
