"""Measure noise and find outliers, on plain arrays."""

#: How far the search for outliers looks, and two steps more each for a cluster and a replacement.
OUTLIER_REACH = 17
