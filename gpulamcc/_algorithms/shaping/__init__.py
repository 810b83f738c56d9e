"""Clusterings under constraints on their sizes, number and labels, and hierarchies."""
