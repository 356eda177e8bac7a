"""What the trials show: the models, the noise, the outliers, and where trials fail."""
