"""Whom a figure is about: a selection of people, groups of them, a class's members, or each person."""
