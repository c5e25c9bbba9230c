"""A case's model, compiled on its space, and what is read off its states."""
