"""Random draws, the compiled loop and the rule compiler. Private, and free of Mesa."""
