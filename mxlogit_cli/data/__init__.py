"""Files to one validated ChoiceData."""
