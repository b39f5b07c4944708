"""The radios: their states, what to do with them next, and the threads that do it."""
