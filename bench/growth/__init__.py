"""Large and old repositories."""
