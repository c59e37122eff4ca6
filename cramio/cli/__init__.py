"""The cramio command."""
