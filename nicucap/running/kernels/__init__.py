"""Starts kernels, and runs a notebook on one."""
