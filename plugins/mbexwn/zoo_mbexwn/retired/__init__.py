"""What only the stored models of earlier releases need, to load and to run."""
