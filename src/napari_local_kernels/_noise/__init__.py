"""Measure noise and find outliers, on plain arrays."""

#: How far the search for outliers looks, and three steps more for a cluster and a replacement.
OUTLIER_REACH = 16
