"""What was decided about an image, and reading, writing and migrating it."""
