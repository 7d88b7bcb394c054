"""The quality of people's answers, and the tables that describe a sample."""
