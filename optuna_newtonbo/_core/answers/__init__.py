"""What users ask of a belief after a study, in arrays."""
