"""The family of cycles."""
