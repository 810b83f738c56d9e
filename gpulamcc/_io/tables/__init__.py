"""Text tables, whose layout nothing declares.

One rule holds here: gather the evidence for a layout, and read when one reading stands. Otherwise
refuse, naming the readings and an option that selects each.
"""
