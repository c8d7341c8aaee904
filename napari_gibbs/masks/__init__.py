"""Masks found from the scan itself.

A volume is treated as a stack of slices along its first axis, the axis of rotation.
"""
