"""Warnings about valid inputs that look mistaken, or that can have no effect on the result.

They depend on values alone, never on whether a default was spelled out, so equal requests get equal results.
"""
