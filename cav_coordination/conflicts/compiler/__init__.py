"""Turns each way of writing a layout into areas of legs. Nothing else knows how it was written."""
