"""From one timbre to another."""
