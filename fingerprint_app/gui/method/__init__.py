"""The page How it works: the method, step by step on a real clip, and the library's own index."""
