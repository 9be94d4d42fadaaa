"""Directions, integrals over the sphere, and intensities on a grid of angles."""
