"""Chooses each user's QAM, code rate and power. docs/planning.md explains the model."""
