"""What the modules for Braket, Cirq, PennyLane and pytket share. No SDK is imported here."""
