"""Iterated function systems for signals: chapters 3 and 4 of the thesis, and Baharav's code."""
