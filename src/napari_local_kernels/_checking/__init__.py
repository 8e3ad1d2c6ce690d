"""Measure what given settings do to a given image, and write that up as a report."""
