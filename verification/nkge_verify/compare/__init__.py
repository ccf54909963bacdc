"""`run --against REF`: did any result change, did it get slower, and which edit did it?

The revision, or old version, is nkge at the git revision REF. The new version is the working tree.
"""
