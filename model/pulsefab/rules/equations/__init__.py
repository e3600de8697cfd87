"""Rules that users write as equations, from their text to an integer graph."""
