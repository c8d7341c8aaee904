"""Masks found from the scan itself.

A volume is treated as a stack of slices along its first axis, the axis of rotation. The
functions are generators, which yield wherever they may be cancelled.
"""
