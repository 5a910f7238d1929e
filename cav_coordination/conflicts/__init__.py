"""Where two vehicles could meet, the rules between them, and the windows that these leave."""
