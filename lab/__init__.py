"""Real DNS servers on loopback, and traffic for them. Shared by the tests, bench/ and the demo."""
