"""One solver a file. Each serves any dictionary that it does not refuse."""
