"""Shows what works on this machine: its devices, their check, and the demo."""
