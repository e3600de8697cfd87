"""Small pieces of gateware that every core uses."""
