"""The `vemdsl` command."""
