"""The 16 kHz chain that draws its whole excitation in mu-law. It loads and runs, and no more."""
