"""Turns formulas written in plain Python into machine code, with their exact derivatives.

A formula is called once on `Symbol`s, which record the arithmetic. The record is differentiated,
and becomes a loop over the days. The same formula runs unchanged on floats and NumPy arrays.
"""
