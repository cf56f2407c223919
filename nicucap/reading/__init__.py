"""From the files that a hospital sends to a frame of stays."""
