"""Networks that were trained elsewhere: importing one, and scoring it on a data set."""
