"""Drawing: from arrays to decimated curves, on the screen and on paper."""
