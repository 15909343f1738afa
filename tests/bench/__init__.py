# How often the things that are compared take turns.
ROUNDS = 7
