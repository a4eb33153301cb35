"""What an operator or a risk desk sees of a running engine."""
