"""TIFF, with the descriptions that ImageJ, OME and microscopes add to it."""
