"""`run --against REF`: did any result change, did it get slower, and which edit did it?"""
