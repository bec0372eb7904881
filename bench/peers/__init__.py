"""Races the emulator against other tools on the same networks and trees."""
