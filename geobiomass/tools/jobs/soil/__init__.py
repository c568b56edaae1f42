"""The work of `soil`, and the litter and climate that `budget` shares."""
