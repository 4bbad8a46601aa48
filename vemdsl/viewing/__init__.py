"""PyVista scenes."""
