"""Robust control of systems with delays, PDEs or only a frequency response."""
