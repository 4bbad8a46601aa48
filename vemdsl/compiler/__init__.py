"""Forms to kernels, one named pass a file. Nothing here reads a mesh or the values of a field.

check → discretise → differentiate → separate → lower → print → cache
"""
