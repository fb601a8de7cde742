"""What only stored models need. It loads and runs, and no recipe trains it."""
