"""Pictures: in a window, in a notebook and in files.

subjects → drawing → layout → scene (PyVista), flat (Matplotlib) or page (WebGL)
"""
