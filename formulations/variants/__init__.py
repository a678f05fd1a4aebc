"""The built-in variants, one to a file. Each uses only the public interface, and can be copied."""
