"""The constants of the state signature, which docs/reference/arithmetic.md defines."""

MODULUS = (0, 2, 6, 7)  # x^32 = x^7 + x^6 + x^2 + 1
MIX = 19  # a neuron's digest is multiplied by x^19 + 1 before each word
FOLD = 11  # a rule's variables become one word, which is multiplied by x^11 before each
