"""The messages as radio frames, each of which is small, and of use without the others."""
