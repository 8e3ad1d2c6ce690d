"""Measure noise, correct for a camera, and find outliers and blank areas, on plain arrays."""

#: How far the search for outliers looks, and two steps more each for a cluster and a replacement.
OUTLIER_REACH = 17
#: For blanks: a flat run, the vote on its edge, the way inwards, the rim, and filling in.
BLANK_REACH = 13 + 8 + 14 + 5 + 2
#: To the neighbours that stand in for a noisy pixel.
CALIBRATION_REACH = 1
