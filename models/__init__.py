"""The catalogue of models, and one script per paper that uses only the public API."""
