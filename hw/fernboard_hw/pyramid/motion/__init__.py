"""What the version 2 decoder needs beside its pyramid to play a clip."""
