"""What the parameters and the past give each row's law, with its derivatives."""
