"""Drafts for the files of a survey that are no table of choices: designs, answers, and ratings."""
