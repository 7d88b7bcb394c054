"""The steps that the EM engines share."""
