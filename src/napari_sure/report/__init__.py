"""A result for people: sentences, what was removed, and the error map."""
