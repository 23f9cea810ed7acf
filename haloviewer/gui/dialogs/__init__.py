"""The dialogs for files, figures, films and expressions."""
