"""What the commands of zoo run for this plugin."""
