"""The four roles, and what runs a chain of them."""
