"""The STDP core: the learning layer S2 of Masquelier and Thorpe, with its model and protocol."""
