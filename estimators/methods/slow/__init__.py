"""The slow part of the response, below about a third of the first mode's frequency.

There a structure follows its load statically, so this part is found from kinematics alone: from
strain, from tilt, and from accelerations between moments of rest. See docs/theory.md.
"""
