# One radio frame between a vehicle and the coordinator. docs/radio.md describes its content.

uint8[] data
