"""What neurons and synapses do, one file for each rule, and the word lengths they do it in."""
