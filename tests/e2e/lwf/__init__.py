"""LWF end to end."""
