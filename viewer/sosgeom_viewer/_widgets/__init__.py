"""The Qt window. Its widgets show a session and pass on what the user does; they keep no state."""
