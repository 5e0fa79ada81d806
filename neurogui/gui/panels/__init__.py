"""The parts of the window. Each shows the session, and asks the controller to change it."""
