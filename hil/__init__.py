"""Emulated Plutos, and the suite that runs on emulated or real radios."""
