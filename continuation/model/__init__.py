"""Models: expressions, file readers, derivatives and compilation."""
