"""Demand, physics, an imperfect radio and a seeded event loop."""
