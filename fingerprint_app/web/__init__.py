"""The HTTP service and the phone's page. Like the command and the window, it uses only api/."""
