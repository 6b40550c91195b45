"""The operating system: files, folders, locks and its errors. Every layer may use it."""
