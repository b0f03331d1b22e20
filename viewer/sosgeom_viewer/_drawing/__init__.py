"""The 3D picture, for a window or for a file. Nothing here imports Qt."""
