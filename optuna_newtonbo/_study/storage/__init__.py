"""What is stored in a study."""
