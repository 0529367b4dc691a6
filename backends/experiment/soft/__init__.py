"""Soft information: from the inner decoder's confidences to a reliability for each qudit.

`doubts` puts the confidences of all kinds of instruction on one scale. The engine carries a fault's
doubt with its error. Instructions that succeed raise doubts too, but are far too many to follow. So
the simulator's `calibration` counts those that each decode depends on, and `watches` draws their
greatest doubt.
"""
