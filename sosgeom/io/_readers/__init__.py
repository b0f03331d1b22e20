"""One module a format, each with `read(file) -> (vertices, faces)`.

General mesh libraries read what they can of a damaged file, and skip what they do not know. Here a lost
point is a missed collision, so these readers account for the whole file or raise InputError.
"""
