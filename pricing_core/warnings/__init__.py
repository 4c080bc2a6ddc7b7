"""Warnings about valid inputs that look mistaken, or that can have no effect on the result.

They depend on values alone, never on whether a default was spelled out, so equal requests get equal results. A pair
of a field and a message is a warning. What is only worth knowing is marked by `note` or `no_effect`.
"""
