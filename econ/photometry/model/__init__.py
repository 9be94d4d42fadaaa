"""Lobes, the solid that sums them, its report, and its source in C and GLSL."""
