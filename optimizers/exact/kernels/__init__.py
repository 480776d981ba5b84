"""The compiled part of the proof. Any change to a file here compiles it again."""
