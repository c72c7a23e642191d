"""Protocol files hold blocks of circuits and the branches between them."""
