"""The design: every choice that the user did not make. Start reading at `script`."""
