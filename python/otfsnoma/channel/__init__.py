"""Fading, lists of paths, measured responses, interference and radio impairments."""
