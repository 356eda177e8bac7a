"""What the trials show: the models, the noise, the flukes, and where trials fail."""
