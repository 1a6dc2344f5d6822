"""The figure of a fit."""
