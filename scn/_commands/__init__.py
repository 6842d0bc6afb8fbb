"""The subcommands of `scn`. Each module declares its flags, and imports what it needs only when it runs."""
