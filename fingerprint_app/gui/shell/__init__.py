"""The application, its main window, the menus and the status bar."""
