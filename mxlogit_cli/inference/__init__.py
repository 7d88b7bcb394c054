"""What goes with the estimates: their uncertainty, the tastes that they imply, and what a user should be told."""
