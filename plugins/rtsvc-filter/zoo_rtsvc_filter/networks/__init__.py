"""The neural filter model: from what is measured to the target's envelope."""
