"""What a survey showed, how carefully each person answered it, and who is left out."""
