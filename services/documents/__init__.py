"""Documents to sign, each as one HTML file that needs nothing else."""
