"""Seeded random reactors at the default settings, against independent solutions by SciPy.

Only `simulator.py` imports the simulator, and only in a process of its own.
"""
