"""What is drawn over the particles: outlines, labels, and the colour and scale bars."""
