# One radio frame between a vehicle and a coordinator. docs/radio.md describes its content.

uint16 area  # in a network, the number of the coordinator that sends it
uint8 visit  # tells apart a vehicle's links to that coordinator, if it has two at a time
uint8[] data
