"""Measure noise and find outliers, on plain arrays."""

#: How far the search for outliers looks, and two steps more for a replacement's neighbours.
OUTLIER_REACH = 15
